"""`local` on phase estimation: its samples, its mitigation, its determinism and its refusals."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from eigenshot.backends import Program
from eigenshot.backends.local import LocalSimulator
from eigenshot.backends.local.jumps import Sectors
from eigenshot.backends.local.planning import Plan, Planned
from eigenshot.backends.local.stretches import schedule
from eigenshot.circuits.device import Device
from eigenshot.circuits.evolution.product_formula import commuting_layers
from eigenshot.circuits.forms import compile_template
from eigenshot.circuits.mitigation.variants import MITIGATIONS, VariantSampler
from eigenshot.circuits.noise.models import GlobalDepolarizing, LocalDepolarizing, PauliRates
from eigenshot.circuits.noise.placement import place_noise
from eigenshot.circuits.recipe import Recipe
from eigenshot.circuits.routing import route
from eigenshot.circuits.windows import KINDS, Window
from eigenshot.errors import InputError
from eigenshot.experiments import examples
from eigenshot.experiments.loading import load_experiment
from tests import reference
from tests.backends.local.cases import batch_of, loaded, surprise
from tests.reference import WINDOW_FORMS

TERMS = {"Z0": 0.6, "X0 X1": 0.45, "Y1": -0.35, "Z1 Z2": 0.3, "X2": 0.5, "Y0 Z1 Y2": 0.2}
THREE = reference.problem(TERMS, "101", 0.5)
TWO = reference.problem({"Z0": 0.6, "X0 X1": 0.45, "Y1": -0.35}, "10", 0.5)
NOISES = {
    "local": LocalDepolarizing(0.45),
    "global": GlobalDepolarizing(0.45),
    "gate": PauliRates.uniform(0.002, 0.005, 0.04),
}
LIMIT = 5


def small(form):
    recipe = Recipe(1.1, "trotter", 1, Window("gaussian", 3), form)
    return recipe, compile_template(TWO, recipe)


def chain(sites):
    terms = {f"X{i}": 1.0 for i in range(sites)} | {f"Z{i} Z{i + 1}": 0.5 for i in range(sites - 1)}
    return reference.problem(terms, "0" * sites, 1.0)


def noiseless(problem, recipe, offset):
    hamiltonian = problem.hamiltonian
    unitary = reference.trotter_unitary(
        commuting_layers(hamiltonian), hamiltonian.qubits, recipe.time, recipe.steps
    )
    return reference.ideal_outcomes(unitary, problem.state(), recipe.window.amplitudes, offset, recipe.form)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("method", "steps"), [("exact", 1), ("trotter", 101)])
def test_noiseless_samples_follow_the_matrix_exponential(kind, method, steps):
    recipe = Recipe(1.2, method, steps, Window(kind, 5), "qft")
    offsets = [0.3, 4.0]
    outcomes = loaded(compile_template(THREE, recipe)).sample(batch_of(offsets, 15_000))
    unitary = reference.exact_unitary(THREE.hamiltonian, recipe.time)
    for row, offset in zip(outcomes, offsets, strict=True):
        chances = reference.ideal_outcomes(unitary, THREE.state(), recipe.window.amplitudes, offset)
        assert surprise(row, chances) < LIMIT
    assert surprise(outcomes[0], chances) > 100


@pytest.mark.slow
@pytest.mark.parametrize(("form", "bits"), [("qft", 11), ("semiclassical", 11), ("qsp", 7)])
def test_deep_circuits_follow_the_product_formula(form, bits):
    recipe = Recipe(1.2, "trotter", 3, Window("gaussian", bits, tolerance=1e-8), form)
    level = np.linalg.eigvalsh(THREE.hamiltonian.dense())[0]
    offset = -recipe.time * level + 0.01
    outcomes = loaded(compile_template(THREE, recipe)).sample(batch_of([offset], 6000))
    assert surprise(outcomes, noiseless(THREE, recipe, offset)) < LIMIT


@pytest.mark.slow
def test_a_step_in_a_clifford_frame_is_seen_as_the_hamiltonians_own_rotations():
    """H2's terms flip all four qubits or none, so its sectors hold two amplitudes."""
    spec = {"file": str(Path(examples.__file__).with_name("h2.fcidump")), "taper": False}
    problem = load_experiment({"hamiltonian": spec, "state": "hartree-fock"}, shots=1).problem
    recipe = Recipe(1.0, "trotter", 8, Window("gaussian", 4), "qft")
    template = compile_template(problem, recipe)
    repeated = [s for s in Plan(schedule(template)).steps if isinstance(s, Planned) and s.run.times > 1]
    assert [Sectors.of(step.lowered.turns).flips.size for step in repeated] == [2] * 4
    assert all(len(step.lowered.turns) <= 2 * len(problem.hamiltonian.terms) for step in repeated)
    inserted = [(position, position % 4, 1 + position % 3) for position in range(30, template.size, 701)]
    outcomes = loaded(template).sample(batch_of([0.4], 20_000, [inserted]))
    assert surprise(outcomes, reference.outcome_probabilities(template, 0.4, None, inserted)) < LIMIT


@pytest.mark.parametrize("time", [0.3, 2.5])
def test_a_wide_chain_at_small_and_large_angles(time):
    problem, recipe = chain(8), Recipe(time, "trotter", 2, Window("sine", 3), "qft")
    outcomes = loaded(compile_template(problem, recipe)).sample(batch_of([1.0], 3000))
    assert surprise(outcomes, noiseless(problem, recipe, 1.0)) < LIMIT


def test_a_routed_circuit_gives_the_same_samples():
    recipe, template = small("qft")
    line = Device("line", tuple(range(6)), tuple((i, i + 1) for i in range(5)))
    outcomes = loaded(route(template, line)).sample(batch_of([2.0], 20_000))
    assert surprise(outcomes, noiseless(TWO, recipe, 2.0)) < LIMIT


@pytest.mark.parametrize("form", WINDOW_FORMS)
@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_noisy_and_faulty_samples_follow_the_density_matrix(form, noise):
    recipe, template = small(form)
    batch = batch_of([0.9, 0.9], 50_000, faulty=np.array([False, True]))
    ordinary, faulty = loaded(template, noise).sample(batch)
    noisy, clean = reference.outcome_probabilities(template, 0.9, noise), noiseless(TWO, recipe, 0.9)
    fidelity = place_noise(template, noise).fidelity
    assert surprise(ordinary, noisy) < LIMIT < surprise(ordinary, clean)
    assert surprise(faulty, (noisy - fidelity * clean) / (1 - fidelity)) < LIMIT < surprise(faulty, noisy)


@pytest.mark.slow
@pytest.mark.parametrize("form", WINDOW_FORMS)
@pytest.mark.parametrize("two_term", [False, True], ids=["pec", "two-term"])
@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_only_the_signed_histogram_is_the_noiseless_density(form, two_term, noise):
    recipe, template = small(form)
    sampler = VariantSampler(
        template,
        template.bits,
        noise,
        mitigation=MITIGATIONS["two-term" if two_term else "pec"],
        offset_range=(0.9, 0.9),
    )
    batch = sampler.draw(np.random.SeedSequence(3), 100_000)
    outcomes = loaded(template, noise).sample(batch)[:, 0]
    clean = noiseless(TWO, recipe, 0.9)
    signed = sampler.overhead * np.bincount(outcomes, batch.signs, len(clean)) / batch.shots
    errors = sampler.overhead * np.sqrt(np.bincount(outcomes, minlength=len(clean))) / batch.shots
    assert np.abs((signed - clean) / errors).max() < 4.5
    assert np.abs((np.bincount(outcomes) / batch.shots - clean) / errors).max() > 7


def test_certain_and_abundant_errors():
    _, template = small("semiclassical")
    noise = PauliRates.uniform(0.0, 1.0, 1.0)
    outcomes = loaded(template, noise).sample(batch_of([0.9], 5000))
    assert surprise(outcomes, reference.outcome_probabilities(template, 0.9, noise)) < LIMIT


def test_outcomes_depend_only_on_the_program_and_the_batch():
    noise, recipe = NOISES["local"], Recipe(1.2, "trotter", 40, Window("gaussian", 5), "qft")
    template = compile_template(THREE, recipe)
    sampler = VariantSampler(template, template.bits, noise)
    batches = [sampler.draw(np.random.SeedSequence(seed), 500, 3) for seed in range(8)]
    alone = list(map(loaded(template, noise).sample, batches))
    used = LocalSimulator()
    used.load(Program(None, None, small("qsp")[1]))
    used.sample(batch_of([0.0], 10))
    used.load(Program(THREE, recipe, template, noise, twirled=True))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(used.sample, batches[::-1]))[::-1], alone)
    assert alone[0].shape == (500, 3)
    assert (used.sample(replace(batches[0], seed=5)) != alone[0]).mean() > 0.5


def load_chain(sites, steps, controls, noise=None):
    recipe = Recipe(0.3, "trotter", steps, Window("gaussian", controls), "qft")
    return LocalSimulator().load(Program(chain(sites), recipe, compile_template(chain(sites), recipe), noise))


def test_batches_shrink_as_shots_grow_dearer():
    sizes = [load_chain(sites, 2, 5).max_shots for sites in (2, 8, 13, 20)]
    assert 65_536 == sizes[0] > sizes[1] > sizes[2] > sizes[3] == 4


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ((26, 1, 3), "entangles 28 qubits.*spectral.*tapering"),
        ((70, 1, 3), "73 qubits.*tapering"),
        ((20, 50, 10), "for each shot.*spectral.*fewer.*tapering"),
        ((2, 10**6, 10, PauliRates.uniform(0.01, 0.01, 0)), "noise: each shot would hold.*Lower"),
    ],
)
def test_what_is_too_large_is_refused_with_a_way_out(case, message):
    with pytest.raises(InputError, match=message):
        load_chain(*case)
