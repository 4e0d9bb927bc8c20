"""Hardware that reports no calibration still has noise."""

from dataclasses import replace

import pytest

import eigenshot
from benchmarks.plug_ins import installed
from eigenshot.backends import Device, PauliRates
from eigenshot.backends.local import LocalSimulator
from eigenshot.runner.store import Store

# One qubit with the levels ±1, which errors feed and mirror.
SPEC = {
    "hamiltonian": {"terms": {"Z0": 0.96, "X0": 0.28}},
    "state": {"bits": "1"},
    "precision": 0.002,
    "backend": "unknown",
}


class Unknown(LocalSimulator):
    def describe(self):
        return Device("unknown", dynamic=True, hardware=True)

    def load(self, program):
        return super().load(replace(program, noise=PauliRates.uniform(5e-4, 8e-3, 0.02)))


@pytest.fixture(autouse=True)
def _installed(monkeypatch):
    monkeypatch.setenv("EIGENSHOT_WAIT_SCALE", "0")
    with installed("unknown", Unknown):
        yield


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_its_pilots_do_not_take_ghosts_for_levels(seed):
    result = eigenshot.run(SPEC, "run.db", seed=seed, budget=10**7)
    assert abs(result.energy + 1) < 3.5 * result.total_error and result.total_error <= 0.002
    assert all(abs(abs(peak["energy"]) - 1) < 0.03 for peak in result.peaks)


@pytest.mark.slow
def test_most_of_a_small_budget_goes_to_the_measurement():
    result = eigenshot.run(SPEC | {"precision": 1e-4}, "run.db", seed=1, budget=5000)
    assert 2 * result.pilot_shots < result.shots and result.cost <= 5000
    assert abs(result.energy + 1) < 3.5 * result.total_error


def test_the_guess_is_stated_but_not_stored_as_a_fidelity(tmp_path):
    spec = SPEC | {"interval": [-1.5, -0.5], "precision": 0.02, "circuit": "qft"}
    planned = eigenshot.plan(spec)
    assert planned.fidelity < 1 and any("typical chip" in text for text in planned.assumptions)
    eigenshot.run(spec, "run.db", budget=10**7)
    with Store.read(tmp_path / "run.db") as store:
        assert store.measurement().details.fidelity is None


def test_a_circuit_that_the_spec_fixes_is_never_refused_on_a_guess():
    planned = eigenshot.plan(SPEC | {"interval": [-1.5, -0.5], "window": {"kind": "sine", "qubits": 14}})
    assert planned.fidelity == 1 and "refused" not in planned.warning_codes
