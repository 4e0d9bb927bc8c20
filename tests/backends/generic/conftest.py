import pytest

from tests.backends.generic.ions import IonService


@pytest.fixture(autouse=True)
def _no_waits(monkeypatch):
    monkeypatch.setenv("EIGENSHOT_WAIT_SCALE", "0")


@pytest.fixture
def service():
    with IonService() as running:
        yield running
