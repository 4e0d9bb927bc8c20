"""From energies at several Trotter steps to a step of zero."""

import numpy as np
import pytest

from eigenshot.estimators.extrapolation import StepEnergy, TrotterPrior, combine, extrapolate

PRIOR = TrotterPrior(shift=0.3, frequency=3.0, bound=1.0)
STEPS, STDERRS = np.array([0.1, 0.17, 0.25, 0.25]), np.array([2e-3, 1e-3, 1e-3, 3e-3])
POWERS = STEPS[:, None] ** [2, 4, 6]


def energies(values):
    return [StepEnergy(*row) for row in zip(STEPS, values, STDERRS, strict=True)]


@pytest.mark.parametrize("at", [0.0, 0.2])
def test_the_weights_are_those_of_a_weighted_fit_with_priors(at):
    """Each prior is one more row of the fit. It counts at twice its size, since shifts add up."""
    sizes = np.array([0.3, 0.5, 2.0])
    rows = np.column_stack([np.ones(4), POWERS]) / STDERRS[:, None]
    solution = np.linalg.pinv(np.vstack([rows, np.eye(4)[1:] / (2 * sizes[:, None])]))[:, :4] / STDERRS
    weights = at ** np.array([0, 2, 4, 6]) @ solution
    found = combine(sizes, STEPS, STDERRS, 0 * STEPS, 0 * STEPS, at)
    assert found.weights == pytest.approx(weights, abs=1e-7)
    assert found.stderr == pytest.approx(np.linalg.norm(weights * STDERRS))
    left = (weights @ POWERS - at ** np.array([2, 4, 6])) * sizes
    assert found.trotter == pytest.approx(np.linalg.norm(left), rel=1e-4)


def test_two_precise_energies_give_richardsons_and_one_keeps_its_shift():
    pair = [StepEnergy(step, -2 + 0.2 * step**2, 1e-9) for step in (0.01, 0.02)]
    energy, found = extrapolate(pair, PRIOR)
    assert found.weights == pytest.approx([4 / 3, -1 / 3], abs=1e-4)
    assert energy == pytest.approx(-2, abs=1e-8)
    energy, found = extrapolate(pair[1:], PRIOR)
    assert (energy, found.trotter) == (pair[1].energy, pytest.approx(0.3 * 0.02**2, rel=1e-3))


def test_without_steps_it_is_the_weighted_mean_and_a_shared_bias_does_not_average_out():
    energy, found = extrapolate([StepEnergy(0, 1.0, 0.1), StepEnergy(0, 2.0, 0.2)], TrotterPrior())
    assert (energy, found.stderr, found.trotter) == pytest.approx((1.2, 125**-0.5, 0))
    found = extrapolate([StepEnergy(0, 1.0, 0.1, noise=0.03, levels=0.01)] * 4, TrotterPrior())[1]
    assert (found.noise, found.levels, found.total_error) == pytest.approx((0.03, 0.01, np.hypot(0.05, 0.04)))


def test_the_shots_correct_the_size_of_the_shift():
    def seen(shift):
        exact = [StepEnergy(step, shift * step**2, 1e-6) for step in (0.05, 0.1)]
        return PRIOR.informed(exact).shift

    assert [seen(shift) for shift in (0.03, -0.9)] == pytest.approx([0.03, 0.9], rel=0.02)
    assert PRIOR.informed([StepEnergy(0.05, 0, 1.0), StepEnergy(0.1, 0.5, 1.0)]).shift == pytest.approx(
        0.3, rel=1e-3
    )


@pytest.mark.parametrize("scale", [1, 3], ids=["as the prior says", "three times that"])
def test_the_total_error_matches_the_scatter(scale):
    rng, scores, runs = np.random.default_rng(1), [], 400
    for _ in range(runs):
        shift = scale * rng.normal(0, PRIOR.shift)
        higher = rng.normal(0, PRIOR.sizes(abs(shift))[1:])
        energy, found = extrapolate(energies(rng.normal(POWERS @ [shift, *higher], STDERRS)), PRIOR)
        scores.append(energy / found.total_error)
    assert abs(np.mean(scores)) < 4 / np.sqrt(runs)
    assert np.std(scores) == pytest.approx(1, abs=4 / np.sqrt(2 * runs))
