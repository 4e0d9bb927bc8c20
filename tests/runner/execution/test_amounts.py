"""`total_shots` and `budget`: a limit on all stages together, which the planner divides."""

import pytest

import eigenshot
from benchmarks.gate_noise import noise
from benchmarks.gate_noise_problems import four_problems
from tests.runner.specs import cli, saved

H2 = four_problems(None)[0]
SPIN = {"hamiltonian": {"terms": {"Z0": 0.8, "X0": 0.6}}, "state": {"bits": "1"}, "seed": 1}


def taken(result):
    return result.shots + result.pilot_shots


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_h2_under_gate_noise_reaches_4e_3_in_5000_shots(seed):
    result = eigenshot.run(H2.spec | {"noise": noise(), "total_shots": 5000, "seed": seed})
    assert result.pilot_shots < result.shots and taken(result) <= 5000
    assert result.total_error <= 4e-3
    assert abs(result.energy - H2.energy) < 3.5 * result.total_error


def test_it_is_an_amount_so_a_larger_one_extends_the_same_store():
    spec = saved(SPIN | {"total_shots": 2000})
    first = eigenshot.run(spec)
    more = cli("run", spec, "--total-shots", 8000, "--json").json
    assert taken(first) == 2000
    assert (more["store"], more["pilot_shots"]) == (first.store, first.pilot_shots)
    assert more["shots"] + more["pilot_shots"] == 8000 and more["stderr"] < first.stderr


def test_it_stops_a_run_short_of_its_precision():
    result = eigenshot.run(SPIN | {"noise": noise(), "precision": 1e-5, "total_shots": 3000})
    assert taken(result) <= 3000 and "short-of-precision" in result.warning_codes


def test_pilots_take_no_more_than_the_shots_that_were_asked_for():
    assert eigenshot.run(H2.spec | {"noise": noise(), "shots": 2000, "seed": 1}).pilot_shots <= 2000


def test_each_total_of_a_sweep_has_its_own_runs():
    table = eigenshot.sweep(SPIN | {"total_shots": 2000}, {"total_shots": [2000, 8000]}, repeats=1, workers=1)
    fewer, more = (run["shots"] for run in table.runs)
    assert fewer < 2000 < more
