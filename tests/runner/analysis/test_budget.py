"""The error budget against matrices, and against what many shots really do."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import eigenshot
from benchmarks import paper
from tests.runner.specs import GLOBAL_NOISE, LOCAL_NOISE, cli, ising, saved

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
GATE_NOISE = {"kind": "gate", "one_qubit": 1e-4, "two_qubit": 1e-3, "readout": 5e-3}
LEVEL = -math.hypot(0.8, 0.6)


def spin(**changes):
    """One spin in a tilted field, with steps so long that their shift shows."""
    return {
        "hamiltonian": {"terms": {"Z0": 0.8, "X0": 0.6}},
        "state": {"bits": "1"},
        "interval": [-1.6, -0.4],
        "window": {"kind": "gaussian", "qubits": 7},
        "evolution": {"time": 1.2, "steps": 2},
        "shots": 40_000,
        "seed": 1,
    } | changes


def stepped_level(step):
    half = expm(0.4j * step * Z)
    return np.angle(np.linalg.eigvals(half @ expm(0.6j * step * X) @ half)).min() / step


def covers(result, level):
    return result.ci95[0] <= level <= result.ci95[1]


def test_the_trotter_term_widens_the_interval_and_leaves_the_energy():
    result = eigenshot.run(spin())
    shift = stepped_level(0.6) - LEVEL
    assert shift > 20 * result.stderr
    assert abs(result.energy - LEVEL - shift) < 4 * result.stderr
    assert result.systematic["trotter"] == pytest.approx(shift, rel=0.3) == result.trotter_error
    assert any("commutators" in text for text in result.assumptions)
    assert result.systematic["noise"] == 0
    assert result.total_error == pytest.approx(math.hypot(result.stderr, sum(result.systematic.values())))
    assert covers(result, LEVEL)
    assert result.warning_codes == ["floor"]


def test_two_step_sizes_extrapolate_the_shift_away():
    result = eigenshot.run(spin(evolution={"time": 1.2, "steps": 4, "extrapolate": True}, shots=200_000))
    assert [one["step"] for one in result.steps] == pytest.approx([0.3, 0.6])
    for one in result.steps:
        assert abs(one["energy"] - stepped_level(one["step"])) < 4 * one["stderr"]
    assert result.steps[0]["energy"] - LEVEL > 10 * result.stderr
    assert abs(result.energy - LEVEL) < 4 * result.stderr
    left = (4 * stepped_level(0.3) - stepped_level(0.6)) / 3 - LEVEL
    assert result.systematic["trotter"] == pytest.approx(abs(left), rel=0.3)
    assert result.warnings == []


def test_an_extrapolation_resumes_to_the_shots_of_one_run():
    spec = spin(evolution={"time": 1.2, "steps": 4, "extrapolate": True}, shots=6000)
    whole = eigenshot.run(spec, "whole.db")
    eigenshot.run(spec, "parts.db", shots=1500)
    parts = eigenshot.resume("parts.db", shots=6000)
    assert parts.shots == whole.shots
    assert abs(parts.energy - whole.energy) < 4 * whole.stderr
    rounds = eigenshot.status("parts.db", batches=True).batches
    assert sum(row["shots"] for row in rounds) == 6000
    assert all(abs(row["energy"] - LEVEL) < 4 * row["stderr"] for row in rounds)


def test_a_floor_above_the_precision_stops_on_stderr_and_names_the_way_out():
    result = eigenshot.run(spin(shots=None, precision=1e-3))
    assert result.stderr <= 1e-3 < result.total_error
    assert covers(result, LEVEL)
    (warning,) = result.warnings
    assert "Without 'evolution', 'window'" in warning or "Without 'window', 'evolution'" in warning
    assert "shots" in warning.rpartition("in about")[2]


def test_the_precision_is_that_of_the_total_error():
    shift = stepped_level(0.15) - LEVEL
    result = eigenshot.run(spin(evolution={"time": 1.2, "steps": 8}, shots=None, precision=1.3 * shift))
    assert result.stderr < 0.9 * result.total_error <= 0.9 * 1.3 * shift
    assert result.warnings == []


@pytest.mark.slow
def test_the_noise_term_is_of_the_size_of_the_bias_that_many_shots_show():
    result = eigenshot.run(ising(noise=LOCAL_NOISE, shots=300_000))
    assert (
        2 * result.stderr < result.systematic["noise"] < abs(result.energy - paper.GROUND) + 4 * result.stderr
    )
    assert abs(result.energy - paper.GROUND) < 1.96 * result.systematic["noise"] + 3 * result.stderr


def test_pec_of_the_true_noise_leaves_no_noise_term_unless_its_signs_are_ignored():
    result = eigenshot.run(ising(noise=LOCAL_NOISE, mitigation="pec", shots=20_000), "s.db")
    assert result.systematic["noise"] == 0
    assert eigenshot.estimate("s.db", "fmpe").systematic["noise"] > 0


def blended(gap):
    return {
        "hamiltonian": {"terms": {"Z0": 1.0, "Z1": gap / 2}},
        "state": {"amplitudes": {"11": 0.8, "10": 0.6}},
        "interval": [-1.5, -0.5],
        "window": {"kind": "gaussian", "qubits": 5},
        "evolution": {"time": 1.0},
        "shots": 50_000,
        "seed": 1,
    }


def test_a_level_too_near_for_any_shots_is_an_assumption_that_the_cross_check_refutes():
    result = eigenshot.run(blended(0.01))
    assert abs(result.energy + 1.005 - 0.36 * 0.01) < 4 * result.stderr
    (resolution,) = re.findall(r"No other level lies within (\S+) of", " ".join(result.assumptions))
    assert float(resolution) > 0.01
    assert result.warning_codes == ["cross-check"]


def test_a_level_that_widens_the_peak_is_split_off_or_in_the_budget():
    result = eigenshot.run(blended(0.08))
    assert abs(result.energy + 1.04) < 3.5 * result.total_error


def test_the_papers_interval_grows_by_under_a_quarter():
    result = eigenshot.run(paper.ising(shots=1000))
    assert result.ci95[1] - result.ci95[0] < 1.25 * 2 * 1.96 * result.stderr
    assert result.warnings == []


def test_the_budget_is_printed_planned_and_drawn():
    spec = saved(spin(noise=GATE_NOISE, shots=3000, window={"kind": "gaussian", "qubits": 5}))
    plan, result = cli("plan", spec, "--json").json, cli("run", spec, "--store", "s.db", "--json").json
    assert plan["systematic"] == pytest.approx(result["systematic"], abs=0.1 * result["total_error"])
    assert f"Trotter {result['systematic']['trotter']:.2g}" in cli("estimate", "s.db").out
    bars = [bar.get_width() for bar in eigenshot.plots("s.db")["budget"].axes[0].patches]
    assert bars == [result["stderr"], *result["systematic"].values(), result["total_error"]]


@pytest.mark.slow
@pytest.mark.parametrize("flat", [True, False])
def test_shots_from_elsewhere_get_a_noise_term_that_falls_only_if_their_noise_is_flat(flat):
    eigenshot.run(ising(noise=GLOBAL_NOISE if flat else LOCAL_NOISE, shots=100_000), "s.db")
    eigenshot.export("s.db", "shots.csv")
    Path("shots.json").unlink()
    result = eigenshot.import_shots("shots.csv", window="gaussian", qubits=6, time=1, interval=(-3.14, -1.57))
    assert abs(result.energy - paper.GROUND) < 3 * result.total_error
    assert (result.total_error < 1.25 * result.stderr) == flat
