"""`interval: auto`: from a Hamiltonian, a state and a precision alone."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

import pytest

import eigenshot
from eigenshot.runner.stage.work import Work
from eigenshot.runner.store import Store
from tests.backends.test_small_cases import CASES
from tests.reference import ISING

LOCAL_NOISE = {"kind": "local-depolarizing", "fidelity": 1 / math.e}
ISING_SPEC = {"hamiltonian": {"terms": ISING}, "state": {"bits": "1111", "ry": 0.8}, "precision": 1e-3}
EXPECTED = Path(__file__).parents[4] / "shared" / "hamiltonians" / "expected.json"
FILES = {entry["file"]: entry for entry in json.loads(EXPECTED.read_text())} if EXPECTED.exists() else {}


def levels(overlaps, gap=0.5, **changes):
    """Levels at −1 − gap, −1 + gap, 1 − gap and 1 + gap, with these overlaps."""
    amplitudes = dict(zip(("11", "10", "01", "00"), map(math.sqrt, overlaps), strict=False))
    spec = {"hamiltonian": {"terms": {"Z0": 1, "Z1": gap}}, "state": {"amplitudes": amplitudes}}
    return spec | {"precision": 1e-3, "seed": 1} | changes


def says(result, words):
    return any(words in warning for warning in result.warnings)


def from_file(shared, name, **changes):
    entry = FILES[name]
    hamiltonian = {"file": str(shared / "hamiltonians" / name), "label_order": entry.get("label_order")}
    spec = {"hamiltonian": hamiltonian, "state": {"bits": entry["bits"]}, "precision": 4e-4, "seed": 1}
    return eigenshot.run(spec | changes, workers=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_public_files_on_spectral(shared, name):
    result = from_file(shared, name, backend="spectral")
    assert result.energy == pytest.approx(FILES[name]["energy"], abs=1.6e-3)
    assert result.overlap == pytest.approx(FILES[name]["overlap"], abs=0.12)
    assert result.warnings == []


@pytest.mark.slow
def test_a_molecule_through_trotter_circuits(shared):
    """benchmarks/planner.py has the slower cases: H4, and tapered H2 on a device model."""
    result = from_file(shared, "h2.fcidump")
    assert result.energy == pytest.approx(-1.1373060, abs=1.6e-3)
    assert not result.trotter_exact
    assert 0 < result.trotter_error < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("fault", CASES)
def test_the_small_cases(fault):
    case = CASES[fault]
    spec = {"hamiltonian": {"terms": case.terms}, "state": case.state, "precision": 1e-3, "seed": 1}
    result = eigenshot.run(spec, workers=1)
    assert abs(result.energy - case.right) < 4 * result.stderr <= 4e-3
    assert result.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_no_ghost_is_taken_for_the_level(seed):
    """The tallest ghosts lie π and π/4 from the level in phase, and the next level is at −1."""
    result = eigenshot.run(ISING_SPEC | {"noise": LOCAL_NOISE, "seed": seed}, workers=1)
    assert abs(result.energy + 2.46) < 4 * result.total_error <= 4e-3
    assert result.interval[0] < -2.46 < result.interval[1] < -1
    assert result.warnings == []


@pytest.mark.slow
def test_a_weak_level_below_a_tall_one_is_taken_down_to_min_overlap():
    assert eigenshot.run(levels([0.07, 0.93])).energy == pytest.approx(-1.5, abs=4e-3)
    passed_over = eigenshot.run(levels([0.015, 0.985]))
    assert passed_over.energy == pytest.approx(-0.5, abs=4e-3)
    assert says(passed_over, "Lower min_overlap")
    assert eigenshot.run(levels([0.015, 0.985], min_overlap=0.01)).energy == pytest.approx(-1.5, abs=4e-3)


def test_levels_min_gap_apart_are_told_apart_and_reported():
    result = eigenshot.run(levels([0.3, 0.5, 0.2], gap=0.006))
    assert abs(result.energy + 1.006) < 4 * result.stderr
    assert result.resolution <= 0.01
    assert [peak["energy"] for peak in result.peaks] == pytest.approx([-1.006, -0.994, 0.994], abs=2e-3)
    assert [peak["chosen"] for peak in result.peaks] == [True, False, False]


def test_noise_that_keeps_the_pilots_from_a_given_min_gap_is_named():
    noise = {"kind": "gate", "one_qubit": 1e-3, "two_qubit": 1e-2}
    result = eigenshot.run(ISING_SPEC | {"noise": noise, "seed": 1, "circuit": "qft", "min_gap": 0.01})
    assert result.resolution > 0.01
    assert result.warning_codes == ["resolution"]
    assert says(result, "noise allowed no more depth")
    assert abs(result.energy + 2.46) < 4 * result.total_error


def test_no_level_above_min_overlap_gives_no_energy():
    with pytest.raises(eigenshot.NoPeakError, match="Lower min_overlap"):
        eigenshot.run(levels([0.25] * 4, min_overlap=0.6))


def test_pilots_are_stored_resumed_and_counted_apart_from_the_shots(monkeypatch):
    spec, add_batch = levels([0.3, 0.7], shots=3000, precision=None), Store.add_batch
    whole = eigenshot.run(spec, "whole.db")

    def interrupted(store, stage, batch):
        add_batch(store, stage, batch)
        if (stage, batch.number) == (1, 1):
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "add_batch", interrupted)
        eigenshot.run(spec, "cut.db")
    resumed = eigenshot.resume("cut.db")
    assert (resumed.energy, resumed.pilot_shots) == (whole.energy, whole.pilot_shots)
    assert whole.pilot_shots > 0
    assert whole.shots == len(eigenshot.read_shots("whole.db").energy) == 3000


def blend(gap, **changes):
    """Two equal levels at −1 ± gap, which is far inside a peak of the default pilots."""
    return levels([0.5, 0.5], gap, precision=None, shots=100_000, backend="spectral") | changes


def test_levels_that_the_pilots_blend_are_parted_by_a_deeper_measurement():
    result = eigenshot.run(blend(3e-4, window={"qubits": 12}))
    assert "two-levels" in result.warning_codes
    assert abs(result.energy + 1.0003) < 4 * result.total_error < 3e-5


def test_the_pilots_do_not_narrow_the_interval_of_a_peak_that_misfits():
    """Their few shots see one sharp level, halfway between the two."""
    result = eigenshot.run(blend(8e-4, cross_check=False, shots=1_000_000))
    assert {"misfit", "two-levels"} & set(result.warning_codes)
    assert abs(result.energy + 1.0008) < 4 * result.total_error


def test_levels_that_no_shots_part_are_an_assumption_which_the_cross_check_refutes():
    alone, checked = (eigenshot.run(blend(1e-4, cross_check=wish), f"{wish}.db") for wish in (False, True))
    assert abs(alone.energy + 1) < 4 * alone.stderr < 1e-4
    assert alone.warnings == []
    assert float(re.search(r"No other level lies within (\S+)", " ".join(alone.assumptions))[1]) > 2e-4
    assert (checked.energy, checked.ci95) == (alone.energy, alone.ci95)
    assert "cross-check" in checked.warning_codes


def test_min_gap_parts_them():
    result = eigenshot.run(blend(1e-4, min_gap=2e-4))
    assert abs(result.energy + 1.0001) < 4 * result.stderr < 1e-5
    assert result.warnings == []


@pytest.mark.slow
def test_ghosts_and_a_level_that_only_noise_feeds_are_passed_over():
    spec = {"hamiltonian": {"terms": {"Z0": 0.5}}, "state": {"bits": "0"}, "shots": 3000, "seed": 1}
    result = eigenshot.run(spec | {"noise": {"kind": "local-depolarizing", "fidelity": 0.1}})
    assert result.energy == pytest.approx(0.5, abs=1e-3)


def test_a_measurement_that_strays_from_the_pilots_level_is_warned_of(monkeypatch):
    spec, simulate = levels([1.0]), Work.simulate
    assert not says(eigenshot.run(spec, "steady.db"), "disagrees")

    def shifted(work, *cut):
        batch = simulate(work, *cut)
        return replace(batch, outcomes=batch.outcomes + (work.record.role == "measurement"))

    monkeypatch.setattr(Work, "simulate", shifted)
    assert says(eigenshot.run(spec, "strayed.db"), "disagrees with the level that the pilots found")
