"""`local` on random templates that no phase estimation would build, against plain linear algebra."""

import itertools
from functools import reduce

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.stats import unitary_group

from eigenshot.backends.local import costs
from eigenshot.backends.local.cliffords import Turn
from eigenshot.backends.local.kernels import records
from eigenshot.backends.local.large import precision, sweeps
from eigenshot.backends.local.lowering import lower
from eigenshot.backends.local.planning import Plan
from eigenshot.backends.local.stretches import Stretch
from eigenshot.circuits.evolution.rotations import Rotation, write_rotations
from eigenshot.circuits.forms import compile_template
from eigenshot.circuits.noise.models import LocalDepolarizing, PauliRates
from eigenshot.circuits.paulis import Pauli
from eigenshot.circuits.recipe import Recipe
from eigenshot.circuits.template import CZ, Block, Feedback, Gate, Measure, Repeat, Reset, Template
from eigenshot.circuits.template.builder import HADAMARD, Builder
from eigenshot.circuits.windows import Window
from tests import reference
from tests.backends.local.cases import batch_of, loaded, surprise

SEEDS = st.integers(0, 2**32)
# Some thousand comparisons are made, each of which fails by chance once in a million.
LIMIT = 6


def examples(count):
    return settings(max_examples=count, derandomize=True, deadline=None, phases=[Phase.generate])


def random_gate(rng):
    def clifford():
        return reduce(
            np.matmul, [(HADAMARD, np.diag([1, 1j]))[i] for i in rng.integers(2, size=rng.integers(1, 9))]
        )

    angle, pauli = rng.uniform(-4, 4), reference.BY_CODE[rng.integers(1, 4)]
    turn = np.cos(angle) * np.eye(2) + 1j * np.sin(angle) * pauli
    phases = np.diag(np.exp(1j * rng.uniform(0, 7, 2)))
    general = unitary_group.rvs(2, random_state=rng)
    choices = [clifford(), clifford(), turn, clifford() @ turn, phases, phases[::-1], general, np.eye(2)]
    return choices[rng.integers(len(choices))].astype(complex)


def random_ops(rng, qubits, count, offsets=0.0, recorded=()):
    ops = []
    for _ in range(count):
        qubit, chance = int(rng.choice(qubits)), rng.random()
        if chance < 0.35 and len(qubits) > 1:
            ops.append(CZ(*map(int, rng.choice(qubits, 2, replace=False))))
        elif chance < 0.5 and len(recorded):
            ops.append(Feedback(qubit, int(rng.choice(recorded)), rng.uniform(-4, 4)))
        else:
            ops.append(Gate(qubit, random_gate(rng), int(rng.integers(-9, 10)) * (rng.random() < offsets)))
    return ops


def random_evolution(rng, qubits):
    """Rotations that flip only a few sets of qubits, so that there are sectors."""

    def mask():
        return sum(1 << int(qubit) for qubit in qubits if rng.random() < 0.5)

    flips = [0] + [mask() for _ in range(rng.integers(6))]
    paulis = [Pauli(int(rng.choice(flips)), mask()) for _ in range(rng.integers(1, 14))]
    builder = Builder()
    write_rotations(builder, [Rotation(p, rng.normal(0, 0.6)) for p in paulis if p != (0, 0)])
    return list(builder.block().ops)


def random_template(rng, width, bits, most_times):
    """Qubits join and leave as they please, blocks recur, and some bits are measured on the way."""
    repeats, recorded, unitary = [], [], []
    for _ in range(rng.integers(2, 7)):
        qubits = rng.choice(width, rng.integers(width // 2 + 1, width + 1), replace=False)
        choice, times = rng.integers(6), int(rng.choice([1, 2, rng.integers(1, most_times + 1)]))
        if choice == 0 and unitary:
            repeats.append(Repeat(unitary[rng.integers(len(unitary))], times))
        elif choice <= 3:
            static = random_evolution(rng, qubits) if choice <= 2 else random_ops(rng, qubits, 10)
            unitary.append(Block(tuple(static)))
            repeats.append(Repeat(unitary[-1], times))
        elif choice == 4:
            repeats.append(Repeat(Block(tuple(random_ops(rng, qubits, 14, 0.2, recorded))), min(times, 3)))
        else:
            ops = random_ops(rng, qubits, 8, 0.2, recorded)
            if len(recorded) < bits - 1:
                ops += [Measure(int(qubits[0]), len(recorded))]
                recorded.append(len(recorded))
            ops += [Reset(int(qubits[0])), *random_ops(rng, qubits, 8, 0.2, recorded)]
            repeats.append(Repeat(Block(tuple(ops)), 1))
    ops = []
    for bit, qubit in zip(range(len(recorded), bits), map(int, rng.permutation(width)), strict=False):
        ops += random_ops(rng, [qubit], 3, 0.3, range(bit))
        ops += [Measure(qubit, bit), Reset(qubit)]
    return Template(width, ops[-2].bit + 1, (*repeats, Repeat(Block(tuple(ops)), 1)))


def random_insertions(rng, template, count):
    places = zip(
        rng.integers(template.size, size=count), rng.integers(template.width, size=count), strict=True
    )
    return [(int(position), int(qubit), int(rng.integers(1, 4))) for position, qubit in places]


def applied(matrix, qubit, states):
    return (matrix @ states.reshape(-1, 2, 1 << qubit)).reshape(states.shape)


def pure_probabilities(template, offset, inserted, scramble):
    """By state vectors, one row for each history of measurements and resets."""
    index = np.arange(1 << template.width)
    states, words = (index == 0).astype(complex)[None], np.zeros(1, int)
    for position, op in enumerate(template.unrolled()):
        for _, qubit, code in (entry for entry in inserted if entry[0] == position):
            states = applied(reference.BY_CODE[code], qubit, states)
        if isinstance(op, Gate):
            states = applied(op.matrix * [1, np.exp(1j * op.offset_weight * offset)], op.qubit, states)
        elif isinstance(op, CZ):
            states = states * (1 - 2 * (index >> op.a & index >> op.b & 1))
        elif isinstance(op, Feedback):
            states = states * np.exp(1j * op.angle * np.outer(words >> op.bit & 1, index >> op.qubit & 1))
        else:
            one = np.diag([0, 1]) if isinstance(op, Measure) else np.eye(2, k=1)
            states = np.concatenate(
                [applied(np.diag([1, 0]), op.qubit, states), applied(one, op.qubit, states)]
            )
            bit = 1 << op.bit if isinstance(op, Measure) else 0
            words = np.concatenate([words & ~bit, words | bit]) ^ scramble & bit
            possible = np.abs(states).max(axis=1) > 1e-12
            states, words = states[possible], words[possible]
    return np.bincount(words, (np.abs(states) ** 2).sum(axis=1), 1 << template.bits)


def check_variants(seed, width):
    rng = np.random.default_rng(seed)
    template = random_template(rng, width, 4, 12)
    offsets = rng.uniform(0, 2 * np.pi, 3)
    inserted = [random_insertions(rng, template, count) for count in (1, 0, 6)]
    scrambles = [0, 0, int(rng.integers(16))]
    simulator = loaded(template)
    outcomes = simulator.sample(batch_of(offsets, 2500, inserted, scrambles=scrambles, seed=seed))
    for row, *variant in zip(outcomes, offsets, inserted, scrambles, strict=True):
        assert surprise(row, pure_probabilities(template, *variant)) < LIMIT
    return simulator._assembled.code


@pytest.mark.slow
@examples(60)
@given(SEEDS, st.integers(1, 8))
def test_variants_follow_the_state_vector(seed, width):
    check_variants(seed, width)


@pytest.mark.slow
@pytest.mark.parametrize("path", ["jumps", "tables", "rotations"])
def test_each_way_through_a_block_is_exact(path, monkeypatch):
    """The costs choose between equivalent ways. Skewed costs force each in turn."""
    usual = costs.of_pass
    monkeypatch.setattr(costs, "of_jump", lambda *_: 1 if path == "jumps" else 1e30)
    monkeypatch.setattr(costs, "of_diagonalising", lambda *_: 0)
    if path != "jumps":
        monkeypatch.setattr(
            costs,
            "of_pass",
            lambda terms, size: usual(0, size) * (1 + 1e3 * ((terms > 0) != (path == "tables"))),
        )
    codes = [check_variants(seed, width) for seed, width in itertools.product(range(3), range(2, 8))]
    terms = np.concatenate([code.passes["terms"] for code in codes])
    dimensions = np.concatenate([code.jumps["dimension"] for code in codes])
    if path == "jumps":
        assert dimensions.min() < 8 < dimensions.max()
    else:
        assert not dimensions.size
        assert set(terms) >= {1, 2, 4, 8, 16} if path == "tables" else set(terms) == {0}
    kinds = {kind for code in codes for kind in code.steps["kind"]}
    assert kinds == {records.GROW, records.RETIRE, records.FUSED, records.SOLO, records.PLAIN}


@pytest.fixture
def swept(monkeypatch):
    """Small states go the way of large ones."""
    monkeypatch.setattr(costs, "MIN_SWEPT_SLOTS", 0)
    monkeypatch.setattr(sweeps, "_AMPLITUDES_PER_ROW", 8)
    monkeypatch.setattr(Plan, "cost", lambda *_: 1e10)


@pytest.fixture(params=[False, True], ids=["8-lanes", "16-lanes"])
def either_width(request, monkeypatch):
    monkeypatch.setattr(precision, "has_wide_registers", lambda: request.param)


@pytest.mark.slow
def test_sweeps_follow_the_state_vector(swept, either_width):
    codes = [check_variants(seed, width) for seed, width in itertools.product(range(3), range(1, 9))]
    assert {kind for code in codes for kind in code.sweeps["kind"]} == {
        records.LONE,
        records.LANES,
        records.STAGED,
    }
    assert max(code.terms["rows"].max(initial=0) for code in codes) >= 4
    stages = [code.terms[code.sweeps[code.sweeps["kind"] == records.STAGED]["first"] + 2] for code in codes]
    flips = np.concatenate(stages)["x"]
    assert set(flips[flips < 16]) == {8, 12}
    assert set(flips[flips >= 16] & 15) == {0, 4, 8, 12}


@pytest.mark.parametrize("lanes", [8, 16])
def test_a_staged_sweep_reaches_every_number_once(lanes):
    """Few masks are drawn from, so that rotations often differ only in whether they are imaginary."""
    rng, size = np.random.default_rng(0), 128
    turns = [Turn(int(rng.choice([0, 8, 16, 24, 28, 96])), int(rng.integers(size)), 1) for _ in range(300)]
    staged = [one for one in sweeps.sweeps(turns, [True] * len(turns), size) if one.kind == records.STAGED]
    assert len(staged) > 50
    for sweep in staged:
        reached = [at for at in range(0, 2 * size, lanes) if not at & sweep.pivots]
        x, y, z = (term.x & -lanes for term in sweep.terms[:3])
        for mask in (x, y, z) if z else (x, y):
            reached += [at ^ mask for at in reached]
        assert sorted(reached) == list(range(0, 2 * size, lanes))


@pytest.mark.slow
def test_no_outcome_depends_on_single_precision(swept, monkeypatch):
    """Draws that lie within rounding of the chance are rare, so they are put there."""
    rng = np.random.default_rng(3)
    start = tuple(Gate(qubit, unitary_group.rvs(2, random_state=rng)) for qubit in range(6))
    blocks = start, tuple(random_ops(rng, range(6), 60)), (*start, Measure(0, 0))
    template = Template(6, 1, tuple(map(Repeat, map(Block, blocks), (1, 50, 1))))
    chances, simulator = pure_probabilities(template, 0.0, [], 0), loaded(template)
    near = np.linspace(-2e-7, 2e-7, 10)
    # The bit that is held may be the outcome's opposite, so both chances have their draws.
    draws = np.concatenate([np.linspace(0.001, 0.999, 100), chances[0] + near, chances[1] + near])
    kernel, left = precision.sweep_shots, {}

    def with_those_draws(code, shared_steps, shots, unused, rounding, work, *others):
        left[work.dtype.name] = shots.order.size
        chosen = draws.repeat(unused.shape[1]).reshape(unused.shape)
        kernel(code, shared_steps, shots, chosen, rounding, work, *others)

    def outcomes(**constants):
        left.clear()
        for name, value in constants.items():
            monkeypatch.setattr(precision, name, value)
        return simulator.sample(batch_of([0.0], len(draws))).tolist()

    checked = outcomes(sweep_shots=with_those_draws)
    assert left == {"float32": 120, "float64": 10}
    assert outcomes(_MAX_ERROR=-1) == checked
    assert left == {"float64": 120}
    assert outcomes(_MAX_ERROR=1, _SINGLE_ROUNDING=0.0) != checked
    # With a bound so wide that no shot passes, single precision gives up.
    assert outcomes(_MAX_ERROR=np.inf, _SINGLE_ROUNDING=1.0) == checked


@pytest.mark.slow
def test_single_precision_stays_far_within_its_bound(swept, either_width, monkeypatch):
    """The trunk's state is compared, after everything that precedes the first measurement."""
    kernel, states = precision.sweep_shots, []

    def both(code, shared_steps, shots, draws, rounding, work, stride, register):
        for one, lanes in ((work, register), (work.astype(float), register[:8])):
            kernel(code, shared_steps, shots, draws, 0.0, one, stride, lanes)
            states.append(one[:stride] / np.linalg.norm(one[:stride].astype(float)))
        steps = code.steps[:shared_steps]
        assert (
            0 < np.linalg.norm(states[-1] - states[-2]) < rounding * (steps["roundings"] @ steps["times"]) / 3
        )

    monkeypatch.setattr(precision, "sweep_shots", both)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        blocks = random_ops(rng, range(7), 40), random_evolution(rng, range(7)), [Measure(0, 0)]
        repeats = tuple(map(Repeat, map(Block, map(tuple, blocks)), (2, 1 + 10 * seed, 1)))
        loaded(Template(7, 1, repeats)).sample(batch_of([0.0], 1))
    assert len(states) == 40


@pytest.mark.slow
def test_noisy_sweeps_follow_the_density_matrix(swept):
    for seed in range(6):
        check_noisy_variants(seed, 2 + seed % 3, seed % 2)


@pytest.mark.slow
@examples(25)
@given(SEEDS, st.integers(1, 4), st.booleans())
def test_noisy_variants_follow_the_density_matrix(seed, width, by_layer):
    check_noisy_variants(seed, width, by_layer)


def check_noisy_variants(seed, width, by_layer):
    rng = np.random.default_rng(seed)
    template = random_template(rng, width, 2, 4)

    def channel(size):
        errors = rng.dirichlet(np.full(size - 1, 0.3)) * min(0.5, rng.uniform(0, 3) / template.size)
        return (1 - errors.sum(), *errors)

    qubits = range(width)
    rates = PauliRates(
        "file",
        {qubit: channel(4) for qubit in qubits},
        {pair: channel(16) for pair in itertools.combinations(qubits, 2)},
        {qubit: rng.uniform(0, 0.1) for qubit in qubits},
        {qubit: channel(4) for qubit in qubits},
    )
    noise = LocalDepolarizing(rng.uniform(0.05, 0.7)) if by_layer else rates
    offset, inserted = rng.uniform(0, 7), random_insertions(rng, template, 2)
    outcomes = loaded(template, noise).sample(batch_of([offset], 20_000, [inserted], seed=seed))
    assert surprise(outcomes, reference.outcome_probabilities(template, offset, noise, inserted)) < LIMIT


def unitary_of(ops, width):
    index, columns = np.arange(1 << width), np.eye(1 << width, dtype=complex)
    for op in ops:
        if isinstance(op, Gate):
            columns = applied(op.matrix, op.qubit, columns)
        else:
            columns = columns * (1 - 2 * (index >> op.a & index >> op.b & 1))
    return columns.T


@examples(60)
@given(SEEDS, st.integers(1, 4))
def test_rotations_multiply_to_the_gates_to_rounding(seed, width):
    """Counts cannot see an error of 1e-4 in an angle; this can."""
    ops = tuple(random_ops(np.random.default_rng(seed), range(width), 30))
    qubits = tuple(range(width))
    product = np.eye(1 << width)
    for x, z, angle in lower(
        Stretch(Block(ops), 0, 30, "static", qubits, frozenset(qubits)), (), False
    ).turns:
        pauli = reference.matrix({Pauli(x, z).label: 1}, width)
        product = np.cos(angle) * product + 1j * np.sin(angle) * pauli @ product
    ratio = product @ unitary_of(ops, width).conj().T
    np.testing.assert_allclose(ratio, ratio[0, 0] * np.eye(1 << width), atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_a_billion_passes_with_a_pauli_among_them(seed):
    """An error of 1e-10 in an eigenvalue would show."""
    rng, width, times, clean = np.random.default_rng(seed), 5, 10**9, 123_456_789
    start = [Gate(qubit, unitary_group.rvs(2, random_state=rng)) for qubit in range(width)]
    body = random_evolution(rng, range(width)) + random_evolution(rng, range(width))
    blocks = [start, body, [*start, *(Measure(qubit, qubit) for qubit in range(width))]]
    template = Template(width, width, tuple(map(Repeat, map(Block, map(tuple, blocks)), (1, times, 1))))
    cut = len(body) // 2
    inserted = [(width + clean * len(body) + cut, 2, 3)]
    step, ends = unitary_of(body, width), unitary_of(start, width)
    faulty = unitary_of([*body[:cut], Gate(2, reference.PAULI["Y"]), *body[cut:]], width)
    power = np.linalg.matrix_power
    chances = np.abs(ends @ power(step, times - clean - 1) @ faulty @ power(step, clean) @ ends[:, 0]) ** 2
    outcomes = loaded(template).sample(batch_of([0.0], 20_000, [inserted]))
    assert surprise(outcomes, chances / chances.sum()) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("form", ["qft", "semiclassical"])
def test_a_chain_is_swept_within_its_parity_whatever_the_faults(form):
    terms = {f"X{i}": 1.0 for i in range(9)} | {f"Z{i} Z{i + 1}": 0.5 for i in range(8)}
    recipe = Recipe(0.9, "trotter", 2, Window("gaussian", 3), form)
    template = compile_template(reference.problem(terms, "0" * 9, np.pi / 2), recipe)
    rng, simulator = np.random.default_rng(0), loaded(template)
    inserted = [random_insertions(rng, template, count) for count in (0, 1, 2, 5)]
    outcomes = simulator.sample(batch_of([0.7] * 4, 1500, inserted))
    chances = [pure_probabilities(template, 0.7, faults, 0) for faults in inserted]
    assert max(map(surprise, outcomes, chances)) < LIMIT < surprise(outcomes[3], chances[0])
    code = simulator._assembled.code
    # Two controls, and one bit less than the spins. A step's 17 rotations take few passes.
    assert code.steps["size"].max() == 2 ** (2 + 8)
    step = code.steps[code.steps["times"].argmax()]
    assert step["fast_end"] - step["fast"] <= 7


def test_a_repeated_measurement_keeps_its_last_result():
    body = (Gate(0, HADAMARD), CZ(0, 1), Gate(1, reference.problem({}, "0", 0.9).preparation[0].matrix))
    body += (Feedback(1, 0, 1.1), Measure(0, 0), Reset(0))
    template = Template(2, 2, (Repeat(Block(body), 5), Repeat(Block((Measure(1, 1),)), 1)))
    outcomes = loaded(template).sample(batch_of([0.0], 20_000))
    assert surprise(outcomes, pure_probabilities(template, 0.0, [], 0)) < LIMIT
