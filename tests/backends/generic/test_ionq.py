"""IonQ's two packages, against its service on loopback."""

from collections import Counter
from pathlib import Path

import pytest

import eigenshot
from eigenshot.backends import CZ, BackendError, Gate
from eigenshot.errors import InputError
from tests.backends.generic.cases import SPEC, assert_follows_its_circuits, assert_right, loaded
from tests.backends.generic.ions import TOKEN

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning:qiskit")]


@pytest.fixture
def sampler(service):
    cirq_ionq = pytest.importorskip("cirq_ionq")
    return lambda target, **options: cirq_ionq.Service(service.url, TOKEN, **options).sampler(target)


@pytest.fixture
def backend(service, monkeypatch):
    qiskit_ionq = pytest.importorskip("qiskit_ionq")
    monkeypatch.setenv("QISKIT_IONQ_API_URL", f"{service.url}/v0.4")
    monkeypatch.setattr("qiskit_ionq.ionq_backend.warn_bad_transpile_level", lambda: None)
    return lambda name, gateset="native": qiskit_ionq.IonQProvider(TOKEN).get_backend(name, gateset=gateset)


@pytest.mark.parametrize(("machine", "entangler"), [("qpu.forte-1", "zz"), ("qpu.aria-1", "ms")])
@pytest.mark.parametrize("package", ["sampler", "backend"])
def test_native_gates_take_two_pulses_at_most_and_no_debiasing(service, package, machine, entangler, request):
    adapter, template, batch = loaded(request.getfixturevalue(package)(machine), decoupling=entangler == "ms")
    assert_follows_its_circuits(adapter, template, batch)
    assert not adapter.describe().caveats
    for job in service.jobs.values():
        assert job["settings"] == {"error_mitigation": {"debiasing": False}}
        assert (job["input"]["gateset"], job["input"]["qubits"]) == ("native", template.width)
        for circuit in job["input"].get("circuits", [job["input"]]):
            gates = Counter(op["gate"] for op in circuit["circuit"])
            assert gates.keys() == {"gpi2", entangler} and gates[entangler] == template.count(CZ)
            assert gates["gpi2"] <= 2 * template.count(Gate)


def test_an_optimiser_that_stays_on_is_named_before_anything_is_paid(service, sampler, backend, capsys):
    for vendor, fix in [(backend("qpu.forte-1", "qis"), "gateset='native'"), (sampler("qpu"), "qpu.forte-1")]:
        assert "vendor-compiler" in eigenshot.plan(SPEC, backend=vendor).warning_codes
        with pytest.raises(InputError, match="--yes"):
            eigenshot.run(SPEC, backend=vendor)
        assert fix in capsys.readouterr().err
        result = eigenshot.run(SPEC, backend=vendor, yes=True)
        assert_right(result)
        assert "vendor-compiler" in result.warning_codes
    assert all(job["settings"]["error_mitigation"] == {"debiasing": False} for job in service.jobs.values())


def test_the_simulators_shots_never_pass_for_the_machines(service, sampler):
    simulated = eigenshot.run(SPEC, backend=sampler(None, default_target="simulator"), yes=True)
    real = eigenshot.run(SPEC, backend=sampler("qpu.forte-1"), yes=True)
    assert_right(simulated)
    assert_right(real)
    assert Counter(job["backend"] for job in service.jobs.values()) == {"simulator": 10, "qpu.forte-1": 10}
    assert eigenshot.run(SPEC, backend=sampler("simulator")).store == simulated.store != real.store
    with pytest.raises(InputError, match=r"@simulator, not on .*@qpu\.forte-1"):
        eigenshot.resume(simulated.store, shots=400, backend=sampler("qpu.forte-1"), yes=True)
    with pytest.raises(InputError, match="different experiment: backend"):
        eigenshot.run(SPEC, simulated.store, backend=sampler("qpu.forte-1"))
    with pytest.raises(InputError, match="differ in backend"):
        eigenshot.estimate([simulated.store, real.store])
    assert TOKEN.encode() not in Path(real.store).read_bytes()


def test_a_failed_circuit_takes_no_others_with_it_and_the_budget_holds(service, sampler):
    service.failing = {4}
    result = eigenshot.run(SPEC, "run.db", backend=sampler("qpu.forte-1"), budget=200)
    assert (result.shots, result.cost, len(service.jobs)) == (180, 200, 10)
    assert any("An ion was lost. 180 of its 200" in text for text in result.warnings)


def test_a_samplers_jobs_outlive_its_process_even_if_only_some_were_taken(service, sampler):
    service.hold, service.refusals = True, {6: 400}
    with pytest.raises(BackendError, match="could not take a circuit"):
        eigenshot.run(SPEC, "run.db", backend=sampler("qpu.forte-1"), budget=300, detach=True)
    service.hold = False
    result = eigenshot.resume("run.db", backend=sampler("qpu.forte-1"))
    assert_right(result)
    assert (len(service.jobs), result.cost) == (10, 220)

    service.hold = True
    eigenshot.resume("run.db", shots=260, backend=sampler("qpu.forte-1"), detach=True)
    status = eigenshot.cancel("run.db", backend=sampler("qpu.forte-1"))
    assert (status.jobs[-1]["state"], status.cost, len(service.cancelled)) == ("cancelled", 220, 3)


@pytest.mark.parametrize("detach", [False, True])
def test_a_failed_job_is_failed_and_unbilled(service, backend, detach):
    service.failing, service.hold = {0}, detach
    eigenshot.run(SPEC, "run.db", backend=backend("qpu.forte-1"), budget=200, detach=detach)
    service.hold = False
    assert_right(eigenshot.resume("run.db", backend=backend("qpu.forte-1")))
    failed, done = eigenshot.status("run.db").jobs
    assert (failed["state"], failed["cost"], done["cost"]) == ("failed", 0, 200)
    assert "An ion was lost" in failed["message"]


@pytest.mark.parametrize("package", ["sampler", "backend"])
def test_a_refused_login_costs_nothing(service, package, request):
    service.refusals, vendor = {0: 401}, request.getfixturevalue(package)("qpu.forte-1")
    with pytest.raises(BackendError, match="Nothing is lost"):
        eigenshot.run(SPEC, "run.db", backend=vendor, budget=200)
    assert_right(eigenshot.resume("run.db", backend=vendor))
