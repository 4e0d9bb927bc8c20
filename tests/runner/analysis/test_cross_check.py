"""The classical solution stands beside a result, and has no part in it."""

import pytest

import eigenshot
from benchmarks.gate_noise import noise
from eigenshot.backends.solvers.spectrum import Spectrum
from tests.runner.specs import cli

SPIN = {
    "hamiltonian": {"terms": {"Z0": 0.8, "X0": 0.6}},
    "state": {"bits": "1"},
    "precision": 0.01,
    "seed": 1,
}


def test_it_is_printed_as_classical_and_changes_nothing_else(monkeypatch):
    spec = SPIN | {"noise": noise()}
    checked = eigenshot.run(spec, "checked.db")
    assert checked.cross_check["energy"] == pytest.approx(-1)
    assert checked.cross_check["overlap"] == pytest.approx(0.9)
    assert "classical" in cli("estimate", "checked.db").out

    monkeypatch.setattr(Spectrum, "__init__", lambda *_: pytest.fail("The problem was solved."))
    plain = eigenshot.run(spec | {"cross_check": False}, "plain.db")
    assert plain.to_dict() == checked.to_dict() | {"cross_check": None, "store": "plain.db"}


def test_it_is_outside_the_identity():
    plain = eigenshot.run(SPIN | {"cross_check": False})
    checked = eigenshot.run(SPIN | {"cross_check": True})
    assert (checked.store, checked.shots, checked.energy) == (plain.store, plain.shots, plain.energy)
    assert checked.cross_check and not plain.cross_check


def test_it_warns_of_a_lower_level_that_the_state_does_not_touch():
    terms = {"Z0": 0.8, "X0": 0.6, "Z1": 0.25}
    result = eigenshot.run(SPIN | {"hamiltonian": {"terms": terms}, "state": {"amplitudes": {"10": 1}}})
    assert result.cross_check["energy"] == pytest.approx(-0.75)
    assert result.cross_check["ground"] == pytest.approx(-1.25)
    assert result.warning_codes == ["cross-check-lower"]


def test_levels_with_other_numbers_of_electrons_do_not_count():
    # One electron on these sites lies lower than the two that are asked for.
    model = {"kind": "hubbard", "sites": 2, "interaction": 8}
    result = eigenshot.run(
        {"hamiltonian": {"model": model}, "state": "hartree-fock", "precision": 0.02, "seed": 1}
    )
    assert result.cross_check["ground"] == pytest.approx(4 - 20**0.5)
    assert "cross-check-lower" not in result.warning_codes


@pytest.mark.slow
def test_runs_of_one_spec_pool_though_their_pilots_chose_other_circuits():
    runs = [eigenshot.run(SPIN | {"noise": noise(), "seed": seed}, f"{seed}.db") for seed in range(3)]
    assert len({(run.time, *run.interval) for run in runs}) > 1
    pooled = eigenshot.estimate([run.store for run in runs])
    assert pooled.shots == sum(run.shots for run in runs)
    assert pooled.stderr < 0.8 * max(run.stderr for run in runs)
    assert abs(pooled.energy + 1) < 3.5 * pooled.total_error
