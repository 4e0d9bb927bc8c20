"""`Fit.lean` and `Fit.leakage`: what a peak's own shots tell of its bias."""

import numpy as np
import pytest

from eigenshot.estimators import fmpe
from tests.estimators.samplers import Sampler, gaussian, rectangular

SAMPLER = Sampler(gaussian(64), [(0, 1)], fidelity=0.5)
WIDTH = SAMPLER.kernel.width


def test_on_flat_noise_the_lean_is_zero_within_its_error():
    rng, runs = np.random.default_rng(1), 60
    fits = [fmpe(SAMPLER.draw(rng, 4000).phases, SAMPLER.kernel, (-1, 1)) for _ in range(runs)]
    scores = [fit.lean / fit.lean_stderr for fit in fits]
    assert abs(np.mean(scores)) < 4 / np.sqrt(runs)
    assert np.std(scores) == pytest.approx(1, abs=4 / np.sqrt(2 * runs))


@pytest.mark.parametrize("side", [-1, 0, 1])
def test_shoulders_to_one_side_lean_against_the_bias_that_they_cause(side):
    rng = np.random.default_rng(1)
    shoulders = rng.normal(side * WIDTH / 2, 1.35 * WIDTH, 20_000)
    fit = fmpe(np.append(SAMPLER.draw(rng, 200_000).phases, shoulders), SAMPLER.kernel, (-1, 1))
    assert abs(fit.phase + fit.lean) < 4 * np.hypot(fit.stderr, fit.lean_stderr)
    if side:
        assert side * fit.phase > 4 * fit.stderr
        assert side * fit.lean < -4 * fit.lean_stderr
    else:
        assert abs(fit.lean) < 4 * fit.lean_stderr


@pytest.mark.parametrize("overlap", [0.9, 0.0])
def test_leakage_is_the_shift_by_a_level_outside_the_interval(overlap):
    sampler = Sampler(rectangular(16), [(0, 1 - overlap), (1.1, overlap)])
    fit = fmpe(sampler.draw(np.random.default_rng(1), 400_000).phases, sampler.kernel, (-0.6, 0.6))
    assert fit.leakage == pytest.approx(abs(fit.phase), abs=4 * fit.stderr, rel=0.5)
    assert (fit.leakage > 4 * fit.stderr) == ("leakage" in fit.warning_codes) == bool(overlap)
