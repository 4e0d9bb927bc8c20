"""The time step, the Trotter steps, the window, and what a plan promises."""

import math

import numpy as np
import pytest

import eigenshot
from eigenshot.circuits.evolution.product_formula import commuting_layers
from eigenshot.circuits.paulis import Hamiltonian
from eigenshot.experiments.planner.first_guess import level_bounds
from tests.reference import ISING, matrix, trotter_unitary

CHAIN = {"X0": -1.0, "X1": -0.8, "X2": -0.9, "Z0 Z1": -0.7, "Z1 Z2": -0.6, "Y0 Y2": 0.2}
LEVELS = np.linalg.eigvalsh(matrix(CHAIN, 3))
NOISES = {
    "none": "none",
    "global": {"kind": "global-depolarizing", "fidelity": 1 / math.e},
    "local": {"kind": "local-depolarizing", "fidelity": 1 / math.e},
    "gate": {"kind": "gate", "one_qubit": 3e-4, "two_qubit": 3e-3, "readout": 0.01},
}


def chain(**changes):
    spec = {"hamiltonian": {"terms": CHAIN}, "state": {"bits": "000", "ry": 1.2}, "precision": 1e-3}
    return spec | {"interval": [LEVELS[0] - 0.4, LEVELS[0] + 0.4], "seed": 1} | changes


def ising(**changes):
    spec = {"hamiltonian": {"terms": ISING}, "state": {"bits": "1111", "ry": 0.8}, "overlap": 0.518}
    return spec | {"interval": [-math.pi, -math.pi / 2], "seed": 1} | changes


def true_shift(time, steps):
    layers = commuting_layers(Hamiltonian.from_labels(CHAIN, 3))
    phases = np.angle(np.linalg.eigvals(trotter_unitary(layers, 3, time / steps, 1)))
    return np.abs(phases * steps / time - LEVELS[0]).min()


@pytest.mark.parametrize("seed", range(20))
def test_the_bounds_hold_every_level(seed):
    rng = np.random.default_rng(seed)
    words = rng.choice(list("IXYZ"), (rng.integers(1, 12), 3))
    terms = {" ".join(f"{p}{q}" for q, p in enumerate(word) if p != "I"): rng.normal() for word in words}
    levels, (low, high) = (
        np.linalg.eigvalsh(matrix(terms, 3)),
        level_bounds(Hamiltonian.from_labels(terms, 3)),
    )
    assert low - 1e-12 <= levels[0] <= levels[-1] <= high + 1e-12


def test_an_automatic_time_lets_no_level_alias_and_a_given_one_is_warned_of():
    planned = eigenshot.plan(chain())
    low, high = planned.interval
    assert LEVELS[-1] - 2 * math.pi / planned.time < low < high < LEVELS[0] + 2 * math.pi / planned.time
    assert planned.warnings == []
    assert any("alias" in text for text in eigenshot.run(chain(evolution={"time": 2.0})).warnings)


@pytest.mark.slow
@pytest.mark.parametrize("precision", [1e-2, 1e-3, 1e-5])
def test_automatic_steps_keep_the_true_shift_under_a_quarter_of_the_precision(precision):
    planned = eigenshot.plan(chain(precision=precision))
    shift = true_shift(planned.time, planned.steps)
    assert not planned.trotter_exact
    assert "(estimated)" in str(planned)
    assert shift < planned.trotter_error < 3 * shift
    assert planned.stderr / 30 < shift < precision / 4


def test_too_few_steps_shift_the_energy_within_the_reported_error_with_a_warning():
    result = eigenshot.run(chain(evolution={"time": 0.7, "steps": 2}))
    shift = true_shift(0.7, 2)
    assert abs(result.energy - LEVELS[0]) == pytest.approx(shift, abs=4 * result.stderr)
    assert shift < result.trotter_error < 3 * shift
    assert any("commutators" in text for text in result.assumptions)
    assert result.warning_codes == ["floor"]
    assert "Without 'evolution' in the spec" in result.warnings[0]
    assert result.ci95[0] < LEVELS[0] < result.ci95[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "mitigation"), [("none", "none"), *((n, m) for n in list(NOISES)[1:] for m in ("none", "pec"))]
)
def test_the_planned_error_is_within_a_factor_of_the_measured_one(noise, mitigation):
    spec = ising(noise=NOISES[noise], mitigation=mitigation, shots=20_000)
    planned, result = eigenshot.plan(spec), eigenshot.run(spec, workers=1)
    assert 1 / 1.5 < result.stderr / planned.stderr < 1.5
    assert planned.overhead == pytest.approx(result.overhead, rel=1e-9)


@pytest.mark.slow
def test_depth_follows_the_precision_and_noise_holds_it_back():
    def qubits(**changes):
        return eigenshot.plan(ising(**changes)).window["qubits"]

    assert qubits(precision=1e-2) < qubits(precision=1e-4)
    noise = {"kind": "gate", "two_qubit": 0.02}
    assert qubits(precision=1e-4, noise=noise) < qubits(precision=1e-4)


def test_window_auto_takes_another_kind_where_that_needs_fewer_shots():
    spec = ising(noise=NOISES["global"], precision=1e-4)
    free, gaussian = (
        eigenshot.plan(spec | {"window": {"kind": k, "qubits": 8}}) for k in ("auto", "gaussian")
    )
    assert free.window["kind"] != "gaussian"
    assert free.shots < gaussian.shots / 1.5


def test_the_forms_stand_side_by_side():
    planned = eigenshot.plan(ising(window={"kind": "gaussian", "qubits": 10}, precision=1e-4))
    assert {name: form["qubits"] for name, form in planned.forms.items()} == {
        "qft": 14,
        "semiclassical": 6,
        "qsp": 5,
        "hadamard": 5,
    }
    assert planned.forms["qsp"]["shots"] > 10 * planned.forms["qft"]["shots"]
    assert all(name in str(planned) for name in planned.forms)


@pytest.mark.slow
def test_a_problem_too_large_to_simulate_still_gets_a_plan():
    model = {"kind": "heisenberg", "sites": 100}
    planned = eigenshot.plan(
        {"hamiltonian": {"model": model}, "state": {"bits": "01" * 50}, "precision": 0.01}
    )
    assert planned.qubits == 100 + planned.window["qubits"]
    assert planned.two_qubit_gates > 297 * planned.calls
    assert not planned.trotter_exact
    assert any("too large to simulate" in text for text in planned.warnings)


def test_a_hopeless_overhead_is_refused_with_a_depth_that_fits():
    spec = ising(noise={"kind": "gate", "two_qubit": 0.02}, mitigation="pec", shots=20_000)
    with pytest.raises(eigenshot.InputError, match=r"overhead.*What would fit: 'window.qubits: \d'") as error:
        eigenshot.run(spec | {"window": {"qubits": 10}})
    fitting = int(str(error.value).partition("window.qubits: ")[2][0])
    assert eigenshot.run(spec | {"window": {"qubits": fitting}}).overhead > 1


def test_a_hopeless_overlap_is_named_as_the_cause():
    with pytest.raises(eigenshot.InputError, match="overlap: 1e-09"):
        eigenshot.run(ising(overlap=1e-9, precision=1e-3, backend="spectral"))


def test_a_run_on_precision_alone_follows_a_weak_level_or_says_that_it_gave_up():
    def weak(amplitude):
        state = {"amplitudes": {"1": amplitude, "0": 1}}
        spec = {"hamiltonian": {"terms": {"Z0": 0.5}}, "state": state, "interval": [-0.8, -0.2]}
        return eigenshot.run(spec | {"backend": "spectral", "precision": 1e-3, "seed": 1})

    found = weak(0.06)
    assert abs(found.energy + 0.5) < 4 * found.stderr <= 4e-3
    assert found.warnings == []
    with pytest.raises(eigenshot.NoPeakError, match="gives up"):
        weak(0.005)
