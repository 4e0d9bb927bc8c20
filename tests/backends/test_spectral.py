from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import expm_multiply
from scipy.stats import chi2

from eigenshot.backends.contract import Program
from eigenshot.backends.solvers.spectrum import Spectrum
from eigenshot.backends.spectral import SpectralSimulator
from eigenshot.circuits.mitigation.variants import VariantSampler
from eigenshot.circuits.noise.models import GlobalDepolarizing, LocalDepolarizing, PauliRates
from eigenshot.circuits.recipe import Recipe
from eigenshot.circuits.windows import KINDS, Window
from eigenshot.errors import InputError
from tests import reference

PROBLEM = reference.problem({"": 3.0, "Z0": 0.6, "X0 Y1": 0.4, "Z1 Z2": -0.3, "X2": 0.25}, "101", ry=0.5)
OFFSETS = np.array([0.0, 0.37, 2.9, 6.2])


def loaded(recipe, noise=None, problem=PROBLEM):
    backend = SpectralSimulator()
    backend.load(Program(problem, recipe, None, noise))
    return backend


def batch_of(offsets, shots, seed=1):
    batch = VariantSampler(None, 1).draw(np.random.SeedSequence(seed), len(offsets), shots)
    return replace(batch, offsets=offsets)


def ideal(recipe, offset):
    unitary = reference.exact_unitary(PROBLEM.hamiltonian, recipe.time)
    return reference.ideal_outcomes(unitary, PROBLEM.state(), recipe.window.amplitudes, offset, recipe.form)


def assert_follows(outcomes, chances):
    expected = chances * len(outcomes)
    counts = np.bincount(outcomes, minlength=len(chances))
    assert chi2.sf(((counts - expected) ** 2 / (expected + 1)).sum(), len(chances) - 1) > 1e-4


@pytest.mark.parametrize("form", ["qft", "semiclassical", "qsp"])
@pytest.mark.parametrize("kind", KINDS)
def test_outcomes_follow_the_matrix_exponential_at_each_offset(kind, form):
    recipe = Recipe(1.7, "trotter", 1, Window(kind, 4), form)
    for offset, outcomes in zip(OFFSETS, loaded(recipe).sample(batch_of(OFFSETS, 20_000)), strict=True):
        assert_follows(outcomes, ideal(recipe, offset))


@pytest.mark.parametrize("form", ["qft", "qsp"])
def test_noise_flattens_and_scrambles_flip(form):
    recipe = Recipe(1.7, "exact", 1, Window("gaussian", 4), form)
    masks = np.array([0, 1, 5, 15], np.uint32) % (1 << recipe.bits)
    batch = replace(batch_of(OFFSETS, 20_000), scrambles=masks)
    sampled = loaded(recipe, GlobalDepolarizing(0.4)).sample(batch)
    for offset, mask, outcomes in zip(OFFSETS, masks, sampled, strict=True):
        assert_follows(outcomes ^ mask, 0.4 * ideal(recipe, offset) + 0.6 / (1 << recipe.bits))


def test_outcomes_depend_on_the_batch_alone():
    backend = loaded(Recipe(1.0, "exact", 1, Window("sine", 6), "qft"))
    first, other, again = (backend.sample(batch_of(OFFSETS, 50, seed)) for seed in (1, 2, 1))
    assert (first == again).all()
    assert (first != other).any()


def test_a_deep_window_places_the_level_to_within_its_bin():
    size, level = 2**17, -np.hypot(0.3, 0.4)
    recipe = Recipe(1.3, "exact", 1, Window("gaussian", 17), "qft")
    backend = loaded(recipe, problem=reference.problem({"Z0": 0.3, "X0": 0.4}, "1"))
    offsets = np.random.default_rng(0).uniform(0, 2 * np.pi, 4000)
    phases = 2 * np.pi * backend.sample(batch_of(offsets, 1))[:, 0] / size - offsets
    distances = np.angle(np.exp(1j * (phases - 1.3 * level))) * size
    near = distances[np.abs(distances) < 15]
    assert near.size / 4000 == pytest.approx(0.8, abs=4 * 0.0064)
    assert near.mean() == pytest.approx(0, abs=4 * 3 / np.sqrt(near.size))


def test_the_expansion_for_large_spaces_matches_the_exponential_and_extends():
    terms = {f"Z{q} Z{q + 1}": -1.0 for q in range(10)} | {f"X{q}": 0.7 for q in range(11)} | {"Y3": 0.2}
    spectrum = Spectrum(reference.problem(terms, "0" * 11, ry=0.3))
    for time, count in ((0.1, 8), (0.23, 32)):
        states = expm_multiply(1j * spectrum.matrix, spectrum.vector, 0, time * (count - 1), count)
        assert spectrum.autocorrelation(time, count) == pytest.approx(
            states @ spectrum.vector.conj(), abs=1e-9
        )
    assert "eigensystem" not in vars(spectrum)


def test_only_reachable_states_are_kept():
    hopping = {f"{p}{q} {p}{q + 1}": 0.5 for q in range(5) for p in "XY"}
    assert Spectrum(reference.problem(hopping, "110000")).basis.size == 15


@pytest.mark.parametrize("noise", [LocalDepolarizing(0.5), PauliRates.uniform(1e-3, 1e-2, 0)])
def test_noise_that_needs_gates_is_refused(noise):
    with pytest.raises(InputError, match="global-depolarizing"):
        loaded(Recipe(1.0, "exact", 1, Window("sine", 3), "qft"), noise)


def test_a_problem_too_large_is_refused():
    with pytest.raises(InputError, match=r"too large.*40 qubits"):
        loaded(
            Recipe(1.0, "exact", 1, Window("sine", 3), "qft"), problem=reference.problem({"X39": 1}, "0" * 40)
        )
