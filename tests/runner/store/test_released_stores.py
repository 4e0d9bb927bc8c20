"""Stores that the releases wrote, used through the public API. `scripts/record_release.py` made them."""

import json
import shutil
from pathlib import Path

import pytest

import eigenshot
from scripts.record_release import fingerprint

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = ("0.1.0", "0.2.0")
STORES = {
    f"{release}/{name}": record
    for release in RELEASES
    for name, record in json.loads((FIXTURES / release / "stores.json").read_text()).items()
}
MEASURED = [name for name in STORES if "result" in STORES[name]]
FINISHED = [name for name in MEASURED if "spec" in STORES[name] and "jobs" not in STORES[name]]
# The 95% interval and the warnings may improve.
LASTING = (
    "estimator",
    "shots",
    "kept",
    "pilot_shots",
    "interval",
    "time",
    "overhead",
    "cost",
    "unit",
    "name",
)


def original(name):
    return (FIXTURES / name).with_name(STORES[name]["store"])


def copied(name):
    shutil.copy(original(name).with_name("h2.fcidump"), ".")
    return Path(shutil.copy(original(name), "."))


def assert_as_released(result, released):
    assert result.energy == pytest.approx(released["energy"], abs=1e-4 * released["stderr"])
    assert result.stderr == pytest.approx(released["stderr"], rel=1e-4)
    for key in LASTING:
        assert getattr(result, key) == pytest.approx(released[key]), key
    assert fingerprint(result.store) == released["fingerprint"]


@pytest.mark.parametrize("name", MEASURED)
def test_it_is_read_with_no_byte_changed_and_gives_the_released_energy(name):
    Path("mailed").mkdir()
    store = Path(shutil.move(copied(name), "mailed"))
    store.chmod(0o444)
    assert_as_released(eigenshot.estimate(store), STORES[name]["result"])
    state = {"imported": "imported", "open-job": "waiting"}.get(Path(name).name, "finished")
    assert eigenshot.status(store).state == state
    eigenshot.export(store, "shots.csv")
    assert fingerprint(eigenshot.import_shots("shots.csv").store) == STORES[name]["result"]["fingerprint"]
    assert store.read_bytes() == original(name).read_bytes()
    assert list(store.parent.iterdir()) == [store]


def test_the_trotter_error_is_that_of_the_stored_gates_and_not_of_todays_step():
    results = {name: STORES[name]["result"] for name in FINISHED}
    stepped = [
        name for name, result in results.items() if result["trotter_error"] and not result.get("steps")
    ]
    assert stepped
    for name in stepped:
        released = STORES[name]["result"]["trotter_error"]
        assert eigenshot.estimate(copied(name)).systematic["trotter"] == pytest.approx(released)


@pytest.mark.parametrize("name", FINISHED)
def test_it_resumes_and_extends_with_the_shots_that_the_release_would_have_drawn(name):
    store, record = copied(name), STORES[name]
    assert_as_released(eigenshot.resume(store), record["result"])
    assert_as_released(eigenshot.resume(store, shots=record["continued"]["shots"]), record["continued"])
    assert_as_released(eigenshot.estimate(store), record["continued"])


@pytest.mark.parametrize("name", FINISHED)
def test_its_spec_finds_it_again(name):
    store, record = copied(name), STORES[name]
    assert_as_released(eigenshot.run(record["spec"]), record["result"])
    assert list(Path().glob("*.db")) == [store]


@pytest.mark.slow
@pytest.mark.parametrize("by_spec", [False, True])
@pytest.mark.parametrize("name", [name for name in STORES if "stages" in STORES[name]])
def test_a_run_that_stopped_between_pilots_keeps_its_pilot_and_its_method(name, by_spec):
    """What is still to be planned may be planned better, but no new default may apply."""
    store, record = copied(name), STORES[name]
    assert eigenshot.status(store).state == "unfinished"
    assert store.read_bytes() == original(name).read_bytes()
    result = eigenshot.run(record["spec"]) if by_spec else eigenshot.resume(store)
    assert list(Path().glob("*.db")) == [store]
    assert eigenshot.status(store).stages[0].items() >= record["stages"][0].items()
    for key in ("estimator", "shots", "overhead"):
        assert getattr(result, key) == record["continued"][key]
    ground = 2 - 8**0.5 if "series" in name else -0.2 - (0.4**2 + 0.6**2) ** 0.5
    assert abs(result.energy - ground) < 4 * result.total_error
    assert result.stderr < 2 * record["continued"]["stderr"]


@pytest.mark.slow
@pytest.mark.parametrize("by_spec", [False, True])
@pytest.mark.parametrize("name", [f"{release}/open-job" for release in RELEASES])
def test_its_open_job_is_collected_and_not_paid_for_again(name, by_spec, monkeypatch, tmp_path):
    from qiskit_ibm_runtime.accounts import management

    from tests.backends.cloud import CloudJob
    from tests.backends.ibm.server import INSTANCE, IBMCloud

    store, record = copied(name), STORES[name]
    assert [job["state"] for job in eigenshot.status(store).jobs] == ["done", "queued"]
    monkeypatch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(tmp_path / "accounts.json"))
    with IBMCloud() as cloud:
        for key, value in (cloud.environment() | {"EIGENSHOT_WAIT_SCALE": "0.001"}).items():
            monkeypatch.setenv(key, value)
        cloud.jobs = [CloudJob(**job, request={"instance": INSTANCE}) for job in record["jobs"]]
        cloud.jobs[0].state = "done"
        result = eigenshot.run(record["spec"]) if by_spec else eigenshot.resume(store)
        assert_as_released(result, record["continued"])
        assert [job.state for job in cloud.jobs] == ["done", "done"]
        more = eigenshot.resume(store, shots=300, yes=True)
    assert (more.shots, len({job.key for job in cloud.jobs})) == (300, 3)
    assert abs(more.energy + 0.9) < 4 * more.stderr
