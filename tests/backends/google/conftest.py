import pytest

pytest.importorskip("cirq_google")

from tests.backends.google import loopback
from tests.backends.google.server import GoogleCloud


@pytest.fixture(autouse=True)
def _confined(monkeypatch):
    loopback.confine(monkeypatch.setattr)


@pytest.fixture(scope="session")
def google_cloud():
    cloud = GoogleCloud()
    yield cloud
    cloud.close()


@pytest.fixture
def engine(google_cloud, monkeypatch):
    """The loopback server, fresh, with this process logged in to it."""
    google_cloud.reset()
    for name, value in google_cloud.environment().items():
        monkeypatch.setenv(name, value)
    return google_cloud
