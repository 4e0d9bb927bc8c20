"""`qiskit-aqt-provider`, against AQT's services on loopback. It needs an older Qiskit than `dev` installs."""

import shutil

import pytest

import eigenshot
from eigenshot.backends import CZ, BackendError, Gate
from eigenshot.errors import InputError
from tests.backends.generic.cases import SPEC, assert_follows_its_circuits, assert_right, loaded
from tests.backends.generic.ions import TOKEN

aqt = pytest.importorskip("qiskit_aqt_provider")
pytestmark = pytest.mark.slow


@pytest.fixture
def cloud(service, monkeypatch, tmp_path):
    from aqt_connector import ArnicaConfig
    from aqt_connector._domain.auth_service import AuthService

    monkeypatch.setattr(AuthService, "get_or_refresh_access_token", lambda *_, **__: TOKEN)
    monkeypatch.setattr("platformdirs.user_data_dir", lambda _: str(tmp_path / "data"))
    monkeypatch.setenv("AQT_ARNICA_URL", service.url)

    def connect():
        workspaces = aqt.AQTProvider().cloud(ArnicaConfig(tmp_path)).fetch_workspaces()
        return workspaces.get_by_id("lab").get_backend("ibex")

    return connect


@pytest.fixture
def direct(service):
    return lambda: aqt.AQTProvider().direct_access().get_resource(service.url, TOKEN)


@pytest.fixture
def offline():
    return aqt.AQTProvider().offline.ideal


@pytest.mark.parametrize("access", ["cloud", "direct", "offline"])
def test_each_kind_of_resource_gives_the_right_shots(access, service, request):
    adapter, template, batch = loaded(request.getfixturevalue(access)())
    assert_follows_its_circuits(adapter, template, batch)
    most = template.count(CZ) + 2 * template.count(Gate) + 1
    assert all(len(circuit["quantum_circuit"]) <= most for job in service.jobs.values() for circuit in job)


def test_its_limits_are_read_before_consent(service, cloud):
    with pytest.raises(InputError, match="1 to 2,000 shots a circuit"):
        eigenshot.run(SPEC | {"shots": 5000, "shots_per_circuit": 2500}, backend=cloud())
    deep = {
        "hamiltonian": {
            "terms": {"Z0 Z1": 0.7, "X0": 0.3, "X1 X2": 0.2, "Z2": 0.1, "Z1": 0.1, "Y2": 0.1, "Z0": 0.1},
            "taper": False,
        },
        "state": {"bits": "101"},
    }
    deep |= {"evolution": {"time": 1.0, "steps": 20}}
    assert "refused" in eigenshot.plan(SPEC | deep, backend=cloud()).warning_codes
    with pytest.raises(InputError, match=r"operations, and ibex takes 2,000"):
        eigenshot.run(SPEC | deep, backend=cloud())
    assert not service.jobs


def test_a_new_object_restores_the_job(service, cloud, tmp_path):
    service.hold = True
    assert eigenshot.run(SPEC, "run.db", backend=cloud(), yes=True, detach=True).state == "waiting"
    service.hold = False
    shutil.move("data", "elsewhere")
    with pytest.raises(BackendError, match="computer that sent it"):
        eigenshot.resume("run.db", backend=cloud())
    shutil.move("elsewhere", "data")
    assert_right(eigenshot.resume("run.db", backend=cloud()))
    assert len(service.jobs) == 1


def test_direct_access_keeps_the_circuits_before_a_failure(service, direct):
    service.failing = {4}
    result = eigenshot.run(SPEC, "run.db", backend=direct(), budget=200)
    assert (result.shots, result.cost, len(service.jobs)) == (180, 200, 10)
