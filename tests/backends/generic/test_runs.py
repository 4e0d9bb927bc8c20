"""Whole runs on a user's object."""

import cirq
import pytest
from qiskit.providers.fake_provider import GenericBackendV2

import eigenshot
from eigenshot.errors import BackendError, InputError
from tests.backends.generic import cases
from tests.backends.generic.vendors import ChipSampler, ForgetfulBackend, QueuedBackend, RemoteSampler

SPEC = cases.SPEC | {"shots": 1200}


def assert_right(result):
    cases.assert_right(result, 1200)


@pytest.mark.parametrize(
    "simulator",
    [
        lambda: GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3]], seed=1),
        lambda: cirq.Simulator(seed=1),
    ],
)
def test_a_simulator_is_free(simulator):
    result = eigenshot.run(SPEC, backend=simulator())
    assert_right(result)
    assert result.cost == 0


@pytest.mark.slow
@pytest.mark.parametrize("vendor", [ForgetfulBackend, ChipSampler])
def test_a_machine_needs_consent_and_keeps_to_a_budget(vendor):
    assert eigenshot.plan(SPEC, backend=vendor()).cost == 1200
    with pytest.raises(InputError, match="--yes"):
        eigenshot.run(SPEC, "run.db", backend=vendor())
    # It cannot leave jobs in a queue, so it finishes.
    status = eigenshot.resume("run.db", backend=vendor(), budget=1000, detach=True)
    assert (status.shots, status.cost, status.unit) == (1000, 1000, "shots")
    assert_right(eigenshot.resume("run.db", backend=vendor(), budget=1200))


def test_a_new_object_collects_and_cancels_by_the_jobs_ids():
    vendor = QueuedBackend()
    vendor.hold = True
    assert (
        eigenshot.run(SPEC | {"mitigation": "pec"}, "run.db", backend=vendor, yes=True, detach=True).state
        == "waiting"
    )
    with pytest.raises(InputError, match="backend=OBJECT"):
        eigenshot.resume("run.db")
    with pytest.raises(InputError, match="was run on object:vendor"):
        eigenshot.resume("run.db", backend=cirq.Simulator())
    assert_right(eigenshot.resume("run.db", backend=QueuedBackend(jobs=vendor.jobs)))
    assert len(vendor.jobs) == 2 and eigenshot.resume("run.db").shots == 1200

    eigenshot.resume("run.db", shots=1300, backend=vendor, yes=True, detach=True)
    status = eigenshot.cancel("run.db", backend=vendor)
    assert (status.jobs[-1]["state"], status.cost) == ("cancelled", 1200)


@pytest.mark.parametrize("moment", ["run", "status"])
def test_a_job_that_an_interruption_loses_is_counted_and_named(moment, monkeypatch):
    vendor = ForgetfulBackend()
    run = vendor.run

    def interrupt(*_):
        raise KeyboardInterrupt

    def interrupted(circuits, shots):
        job = run(circuits, shots)
        job.status = interrupt
        return interrupt() if moment == "run" else job

    monkeypatch.setattr(vendor, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        eigenshot.run(SPEC, "run.db", backend=vendor, budget=1200)
    result = eigenshot.resume("run.db", backend=ForgetfulBackend())
    assert (result.shots, result.cost) == (400, 1200) and "job-failed" in result.warning_codes


def test_a_sampler_that_fails_now_and_then_keeps_to_the_budget_and_loses_only_those_circuits():
    vendor = RemoteSampler(faults={4: RuntimeError("Lost"), 8: RuntimeError("Lost")})
    result = eigenshot.run(cases.SPEC, "run.db", backend=vendor, budget=200)
    assert (vendor.sent, result.cost, result.shots) == (200, 200, 160)
    assert {"job-failed", "budget"} <= set(result.warning_codes)


def test_a_failure_that_stops_the_run_is_counted_and_said():
    vendor = RemoteSampler(faults={1: RuntimeError("Lost"), 6: KeyboardInterrupt()})
    with pytest.raises(BackendError, match=r"may have been paid for, and count as 20\.00 shots") as caught:
        eigenshot.run(cases.SPEC, "run.db", backend=vendor, budget=200)
    assert "Nothing is lost" not in str(caught.value)
    with pytest.raises(KeyboardInterrupt):
        eigenshot.resume("run.db", backend=vendor)
    status = eigenshot.status("run.db")
    assert (vendor.sent, status.cost, status.shots) == (120, 120, 80)


def test_a_job_whose_reply_was_lost_is_counted(monkeypatch):
    vendor = QueuedBackend()
    run = vendor.run

    def unanswered(circuits, shots):
        run(circuits, shots)
        raise TimeoutError

    monkeypatch.setattr(vendor, "run", unanswered)
    with pytest.raises(BackendError, match="may have been paid for"):
        eigenshot.run(cases.SPEC, "run.db", backend=vendor, budget=200)
    with pytest.raises(eigenshot.EigenshotError, match="no room for another job"):
        eigenshot.resume("run.db", backend=vendor)
    assert len(vendor.jobs) == 1
