import numpy as np
import pytest

from benchmarks.gate_noise import noise
from benchmarks.gate_noise_problems import four_problems
from benchmarks.levels import APART, CLOSE, SIGMA
from eigenshot import InputError
from eigenshot.backends.solvers.density import zero_outcome_chance
from eigenshot.circuits.forms import compile_template
from eigenshot.circuits.windows import Window
from eigenshot.estimators import Kernel, NoPeakError, fmpe, levels
from eigenshot.experiments.loading import load_experiment
from tests.estimators.samplers import Sampler, gaussian


def drawn(spectrum, shots, seed=0, per_circuit=1, **noise):
    sampler = Sampler(gaussian(64), spectrum, **noise)
    return sampler.draw(np.random.default_rng(seed), shots, per_circuit), sampler.kernel


@pytest.mark.slow
@pytest.mark.parametrize("noise", [{}, {"fidelity": 0.7, "pec": True}])
def test_the_errors_of_close_levels_and_of_their_gap_match_their_scatter(noise):
    sampler, scores = Sampler(gaussian(64), CLOSE, **noise), []
    for seed in range(30):
        shots = sampler.draw(np.random.default_rng(seed), 30_000)
        fit = levels(shots.phases, sampler.kernel, (-1, 1), 2, shots.signs)
        (lower, upper), ((gap, stderr),) = fit.levels, fit.gaps
        errors = np.array([lower.phase, upper.phase - 1.5 * SIGMA, gap - 1.5 * SIGMA])
        scores.append(errors / [lower.stderr, upper.stderr, stderr])
    # Each bound is three standard errors of 30 runs.
    assert np.abs(np.mean(scores, 0)).max() < 0.55
    assert np.std(scores, 0) == pytest.approx(1, abs=0.39)
    # Close levels err together, so their gap is known far better than independent errors would give.
    assert stderr < 0.6 * np.hypot(lower.stderr, upper.stderr)


def test_levels_come_from_the_lowest_up_and_a_faint_one_is_passed_over():
    shots, kernel = drawn([(-0.7, 0.02), (-0.3, 0.2), (0.5, 0.78)], 20_000)
    fit = levels(shots.phases, kernel, (-1, 1), 3)
    assert [one.phase for one in fit.levels] == pytest.approx([-0.3, 0.5], abs=3e-3)
    assert [one.weight for one in fit.levels] == pytest.approx([0.2, 0.78], abs=0.01)
    assert fit.levels[0].warning_codes == ("fewer-levels",)
    lowest = levels(shots.phases, kernel, (-1, 1), 1, min_overlap=0.01).levels[0]
    assert lowest.phase == pytest.approx(-0.7, abs=0.01)


def test_shots_that_share_their_signs_have_wider_errors():
    shots, kernel = drawn(APART, 40_000, per_circuit=200, fidelity=0.5, flip=0.03, pec=True)
    plain, clustered, resampled = (
        levels(shots.phases, kernel, (-1, 1), 2, shots.signs, **options).levels[0]
        for options in ({}, {"circuits": shots.circuits}, {"circuits": shots.circuits, "bootstrap": 100})
    )
    assert clustered.weight_stderr > 3 * plain.weight_stderr
    assert resampled.stderr == pytest.approx(clustered.stderr, rel=0.3)


def test_two_levels_are_fitted_unasked():
    shots, kernel = drawn(CLOSE, 200_000, fidelity=0.5)
    fit = fmpe(shots.phases, kernel, (-1, 1))
    assert fit.warning_codes == ("two-levels",)
    assert abs(fit.phase) < 3 * fit.stderr < SIGMA / 10


def test_a_drifting_level_is_not_split():
    shots, kernel = drawn([(0, 1)], 100_000)
    fit = fmpe(np.random.default_rng(1).normal(shots.phases, 0.4 * SIGMA), kernel, (-1, 1))
    assert fit.warning_codes == ("misfit",)


def test_ghosts_and_shoulders_are_no_levels():
    shots, kernel = drawn([(0, 1)], 50_000, flip=0.1)
    (level,) = levels(shots.phases, kernel, (-1, 1), 3).levels
    assert abs(level.phase) < 2 * (level.ci95[1] - level.phase) < SIGMA / 3
    assert "two-levels" not in fmpe(shots.phases, kernel, (-1, 1)).warning_codes


@pytest.mark.slow
def test_levels_that_gate_noise_feeds_do_not_split_a_peak():
    experiment = load_experiment(four_problems(None)[0].spec | {"noise": noise(3), "shots": 1})
    window, rng = Window("sine", 4), np.random.default_rng(0)
    template = compile_template(experiment.problem, experiment.recipe(1.0, 2, window, "semiclassical"))
    # Outcome 0 at the offset r is the sample −r.
    table = np.roll(zero_outcome_chance(template, experiment.noise, 512)[::-1], 1)
    cells = rng.choice(table.size, 1_000_000, p=table / table.sum())
    step = 2 * np.pi / table.size
    phases, peak = step * rng.uniform(cells - 0.5, cells + 0.5), step * table.argmax()
    fit = fmpe(phases, Kernel.from_window(window.amplitudes), (peak - 1.2, peak + 1.2))
    assert "misfit" in fit.warning_codes


def test_bad_counts_and_empty_intervals_are_refused():
    shots, kernel = drawn([(2, 1)], 2000, fidelity=0.5)
    with pytest.raises(NoPeakError):
        levels(shots.phases, kernel, (-1, 1), 2)
    for count in (0, 21, 1.5, True):
        with pytest.raises(InputError, match="from 1 to 20"):
            levels(shots.phases, kernel, (-1, 1), count)
