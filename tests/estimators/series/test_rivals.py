"""Designs at which two energies fit alike: the interval chooses, or the fit says that it cannot."""

from __future__ import annotations

import math
import re

import numpy as np
import pytest

import eigenshot
from eigenshot.errors import NoPeakError
from eigenshot.estimators.methods.decay import fit_series
from eigenshot.estimators.series.tally import SeriesTally

EVEN, DOUBLING = list(range(1, 21)), [2**k for k in range(9)]
QUARTER = math.pi / 2 + 2e-4
# The energy, the depths of the real and of the imaginary part, and an energy that fits alike.
DESIGNS = {
    "real": (-1.1, EVEN, [], 1.1),
    "imaginary": (-1.1, [], EVEN, 1.1),
    "real-doubling": (-1.1, DOUBLING, [], 1.1),
    "quarter-turn": (QUARTER, DOUBLING, DOUBLING[1:], QUARTER - math.pi),
}


def fits(terms, real, imaginary, interval, count=40, steps=(1.0,), shift=0.0):
    rng, depths = np.random.default_rng(0), sorted({*real, *imaginary})
    templates = [(step, depth) for step in steps for depth in depths]
    for _ in range(count):
        tally = SeriesTally([step * depth for step, depth in templates], [step for step, _ in templates])
        for index, (step, depth) in enumerate(templates):
            rate = 1j * shift * step**2 - 0.5 / depths[-1]
            g = sum(weight * np.exp((1j * energy + rate) * step * depth) for energy, weight in terms)
            for offset, part, measured in ((0, g.real, real), (-math.pi / 2, g.imag, imaginary)):
                if depth in measured:
                    zeros = rng.binomial(1000, (1 + part) / 2)
                    tally.add(index, [offset] * 2, [1, -1], repeats=[zeros, 1000 - zeros])
        yield fit_series(tally, interval)


def assert_right_and_silent(found, energy):
    found = list(found)
    scores = np.array([(fit.energy - energy) / fit.stderr for fit in found])
    assert np.abs(scores).max() < 5 and abs(scores.mean()) < 4 / math.sqrt(scores.size)
    # Now and then noise passes for a second term, which may earn a warning.
    assert sum(bool(fit.warnings) for fit in found) <= 2


def assert_names(text, energies):
    named = np.array(re.findall(r"-?\d+\.\d+", text), float)
    assert all(np.abs(named - energy).min() < 0.03 for energy in energies), text


@pytest.mark.parametrize("design", DESIGNS)
def test_the_interval_chooses_among_energies_that_fit_alike(design):
    energy, real, imaginary, _ = DESIGNS[design]
    assert_right_and_silent(fits([(energy, 0.95)], real, imaginary, (energy - 0.6, energy + 0.4)), energy)


@pytest.mark.parametrize("design", DESIGNS)
def test_an_interval_that_holds_both_gets_a_warning_and_an_error_bar_that_holds_both(design):
    energy, real, imaginary, rival = DESIGNS[design]
    for fit in fits([(energy, 0.95)], real, imaginary, (-3, 3)):
        assert_names(dict(fit.warnings)["alias"], (energy, rival))
        assert fit.ci95[0] < -abs(energy) < abs(energy) < fit.ci95[1] and not fit.settled


def test_the_mirror_of_a_stronger_level_is_not_taken_in_silence():
    for fit in fits([(-1.5, 0.3), (0.9, 0.65)], EVEN, [], (-2, -0.7)):
        assert_names(dict(fit.warnings)["alias"], (-1.5, -0.9))
        assert fit.ci95[0] < -1.5 < fit.ci95[1]


def test_each_step_size_takes_the_same_sign_even_outside_the_interval():
    found = fits([(-1.1, 0.95)], EVEN, [], (-1.12, -1.08), steps=(0.5, 1.0), shift=0.05)
    assert_right_and_silent(found, -1.1)


@pytest.mark.parametrize("depths", [EVEN, DOUBLING])
def test_both_parts_tell_the_sign(depths):
    assert_right_and_silent(fits([(-1.1, 0.95)], depths, depths, (-3, 3), 20), -1.1)
    with pytest.raises(NoPeakError):
        next(fits([(1.1, 0.95)], depths, depths, (-2, -0.7)))


@pytest.mark.parametrize(
    ("name", "interval", "energy"), [("real-only", (-2, -0.7), -1.1), ("quarter-turn", (1, 2), 1.570996)]
)
def test_imported_tables(shared, tmp_path, name, interval, energy):
    table = shared / "cases" / "data" / f"{name}.csv"
    narrow = eigenshot.import_shots(table, tmp_path / "a.db", circuit="hadamard", interval=interval)
    assert abs(narrow.energy - energy) < 3.5 * narrow.stderr and "alias" not in narrow.warning_codes
    wide = eigenshot.import_shots(table, tmp_path / "b.db", circuit="hadamard", interval=(7, 13), constant=10)
    assert_names(wide.warnings[wide.warning_codes.index("alias")], (10 - energy, 10 + energy))
    assert wide.ci95[0] < 10 - abs(energy) < 10 + abs(energy) < wide.ci95[1]
