"""Whole runs of `circuit: hadamard`, against levels from dense matrices."""

import numpy as np
import pytest

import eigenshot
from benchmarks.gate_noise import noise, study
from benchmarks.gate_noise_problems import four_problems, other_problems
from eigenshot.runner.store import Store

CASES = {case.name: case for case in (*four_problems(None), *other_problems(None))}
HUBBARD = CASES["Hubbard"]


def hubbard(**changes):
    spec = HUBBARD.spec | {"circuit": "hadamard", "noise": noise(3), "interval": [-1.5, 0], "seed": 1}
    return {key: value for key, value in (spec | {"precision": 2e-2} | changes).items() if value is not None}


def assert_right(result, energy=None):
    assert abs(result.energy - (energy or HUBBARD.energy)) < 3.5 * result.total_error


@pytest.mark.slow
def test_pilots_find_the_level_and_the_precision_is_met_with_no_warning():
    done = study(HUBBARD, 2, circuit="hadamard")
    assert len(done.results) == 2
    assert done.shots < 300_000
    assert done.rms < 2 * HUBBARD.precision
    for result in done.results:
        assert result.pilot_shots
        assert result.total_error <= HUBBARD.precision
        assert not result.warnings


@pytest.mark.slow
def test_a_weak_level_in_a_crowded_spectrum_is_the_one_measured():
    case = CASES["Ising, small overlap"]
    done = study(case, 1, 1 / 3, circuit="hadamard")
    assert np.abs(done.errors).max() < 3.5 * case.precision
    assert done.shots < 200_000


@pytest.mark.slow
def test_a_resumed_run_has_the_shots_of_one_run_and_a_finer_precision_extends_it(monkeypatch):
    whole = eigenshot.run(hubbard(), "whole.db")
    add, left = Store.add_batch, iter(range(10))

    def add_or_stop(store, stage, batch):
        if next(left, None) is None:
            raise KeyboardInterrupt
        add(store, stage, batch)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "add_batch", add_or_stop)
        eigenshot.run(hubbard(), "cut.db")
    resumed = eigenshot.resume("cut.db")
    assert (resumed.energy, resumed.shots) == (whole.energy, whole.shots)

    finer = eigenshot.resume("cut.db", precision=1.2e-2)
    assert finer.total_error <= 1.2e-2
    assert finer.shots > 2 * whole.shots
    assert not finer.warnings
    assert_right(finer)


@pytest.mark.slow
def test_without_postselection_the_budget_is_that_of_all_shots():
    spec = hubbard(precision=None, shots=400_000)
    checked = eigenshot.run(spec, "s.db")
    plain = eigenshot.estimate("s.db", postselect=False)
    assert checked.set_aside > 0.2 * checked.shots
    assert (plain.set_aside, plain.shots) == (0, checked.shots)
    assert plain.stderr > 1.1 * checked.stderr
    assert plain.systematic["noise"] != checked.systematic["noise"]
    assert_right(checked)
    assert_right(plain)
    # A readout error and aimed offsets once passed for a drift.
    assert "drift" not in checked.warning_codes + plain.warning_codes


def test_given_steps_are_kept_and_their_shift_is_in_the_budget():
    result = eigenshot.run(hubbard(evolution={"time": 0.6, "steps": 2}, precision=None, shots=20_000), "s.db")
    assert not result.steps
    assert result.systematic["trotter"] > 3 * result.stderr
    assert 1 / 3 < abs(result.energy - HUBBARD.energy) / result.systematic["trotter"] < 2


@pytest.mark.parametrize("name", ["spectral", pytest.param("aer", marks=pytest.mark.slow)])
def test_other_simulators(name):
    spec = {"hamiltonian": {"terms": {"Z0": 0.8, "X0": 0.6}}, "state": {"bits": "1"}, "circuit": "hadamard"}
    result = eigenshot.run(spec | {"interval": [-1.6, 0], "precision": 2e-2, "seed": 1}, "s.db", backend=name)
    assert result.total_error <= 2e-2
    assert_right(result, -1.0)


@pytest.mark.slow
def test_a_sweep_repeats_it():
    table = eigenshot.sweep(hubbard(), repeats=2, reference=HUBBARD.energy, workers=1)
    assert len({run["energy"] for run in table.runs}) == 2
    assert all(abs(run["energy"] - HUBBARD.energy) < 3.5 * 2e-2 for run in table.runs)
