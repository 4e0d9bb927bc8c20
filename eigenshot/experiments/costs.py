"""What one shot of a recipe takes: gates, noise and time. Extrapolated from one Trotter step."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from operator import or_

import numpy as np

from eigenshot.circuits.device import Device
from eigenshot.circuits.evolution.layers import plain_layers
from eigenshot.circuits.evolution.product_formula import (
    MAX_EXACT_QUBITS,
    diagonalised,
    write_controlled_power,
)
from eigenshot.circuits.evolution.steps import is_searched, ladder_step, trotter_step
from eigenshot.circuits.forms.form import Form
from eigenshot.circuits.noise.models import GlobalDepolarizing, NoiseModel, PauliRates
from eigenshot.circuits.paulis import Hamiltonian
from eigenshot.circuits.recipe import Problem, Recipe
from eigenshot.circuits.template import CZ, Block, Gate
from eigenshot.circuits.template.builder import Builder
from eigenshot.circuits.windows import Window, stand_in
from eigenshot.errors import InputError
from eigenshot.experiments.chips import with_chosen_qubits
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.problems.amplitudes import echelon_basis
from eigenshot.experiments.settings import Settings, TemplatePlan
from eigenshot.experiments.stage import compile_stage, expected_noise, pec_model

# A long Hamiltonian's gates are counted on this many runs of this many terms, to keep planning quick.
_SAMPLED_RUNS, _RUN_LENGTH = 12, 32
# Two-qubit gates up to which a circuit is really routed, or compiled, to correct the estimate.
_MAX_ROUTED, _MAX_COMPILED = 3000, 20_000
# Routing onto a sparse chip multiplies the CZs by about this, until a compiled circuit corrects it.
_SWAP_FACTOR = 1.8
# exp(−loss) stays above the smallest float.
_MAX_LOSS = 700.0
# A plan fills this much of the longest circuit that a device runs, since its gate counts are estimates.
USABLE_ROOM = 0.9
# No simulator here holds a larger state.
_MAX_SIMULATED = 24


@dataclass(frozen=True)
class Footprint:
    """`calls` counts applications of U, `overhead` is PEC's γ, and `compiled` says that none is a guess."""

    width: int
    two_qubit: float
    one_qubit: float
    calls: int
    fidelity: float
    overhead: float
    compiled: bool = False


def _tally(blocks: list[tuple[Block, int]]) -> np.ndarray:
    return sum((np.array([b.tally[CZ], b.tally[Gate]]) * times for b, times in blocks), np.zeros(2))


@lru_cache(maxsize=4)
def _power_gates(hamiltonian: Hamiltonian) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(CZs, one-qubit gates) of an ordinary controlled step, a power's ends, and a step with a direction."""
    terms = hamiltonian.terms
    if len(terms) > _SAMPLED_RUNS * _RUN_LENGTH and not is_searched(hamiltonian):
        # Neighbouring terms share gates, so the sample is of runs.
        starts = [(2 * run + 1) * len(terms) // (2 * _SAMPLED_RUNS) for run in range(_SAMPLED_RUNS)]
        terms = tuple(t for s in starts for t in terms[s - _RUN_LENGTH // 2 : s + _RUN_LENGTH // 2])
    sample = replace(hamiltonian, terms=terms)
    # A sample is short enough to be searched, but stands for a step of ladders.
    step_for = trotter_step if is_searched(hamiltonian) else ladder_step

    def count(steps: int) -> np.ndarray:
        builder, time = Builder(), 0.7 / (sample.one_norm or 1)
        write_controlled_power(builder, sample, hamiltonian.qubits, time, steps, 1, step_for)
        return _tally(list(builder.repeats())) * len(hamiltonian.terms) / max(len(terms), 1)

    short, long = count(8), count(16)
    return count(1), 2 * short - long, (long - short) / 4


def step_gates(hamiltonian: Hamiltonian) -> float:
    """The CZs of one controlled step, with a tenth for each one-qubit gate, as their errors compare."""
    _, ends, step = _power_gates(hamiltonian)
    return float((step if step.any() else ends) @ [1, 0.1])


@lru_cache(maxsize=4)
def _sector_size(problem: Problem) -> int:
    """How many basis states the terms' flips connect."""
    hamiltonian = problem.hamiltonian
    if problem.unitary:
        return 2 << hamiltonian.qubits
    return 1 << len(echelon_basis({pauli.x for pauli, _ in hamiltonian.terms}))


def typical_loss(table: dict) -> float:
    """The loss of a typical entry that a layout would use, which is better than the median."""
    errors = sorted(value if isinstance(value, float | int) else 1 - value[0] for value in table.values())
    return -math.log1p(-min(statistics.median(errors[: 1 + 3 * len(errors) // 4] or [0]), 0.99))


@lru_cache(maxsize=4)
def active_qubits(hamiltonian: Hamiltonian) -> int:
    """The mask of the qubits that some term acts on."""
    return reduce(or_, (pauli.x | pauli.z for pauli, _ in hamiltonian.terms), 0)


def commutes(hamiltonian: Hamiltonian) -> bool:
    """Whether the evolution needs no Trotter steps."""
    few = [pauli for pauli, _ in hamiltonian.terms[:: 1 + len(hamiltonian.terms) // 100]]
    return all(p.commutes_with(q) for p in few for q in few) and len(plain_layers(hamiltonian)) <= 1


def needs_steps(experiment: Experiment, device: Device) -> bool:
    """Whether the evolution is made of Trotter steps, and so has their error."""
    trotterised = device.runs_gates and experiment.spec.evolution.method != "exact"
    return trotterised and not commutes(experiment.problem.hamiltonian)


def _hardware_seconds(footprint: Footprint) -> float:
    return 2.5e-4 + 5e-8 * (footprint.two_qubit + footprint.one_qubit)


class Costs:
    """For the experiment's own mitigation. Gates lose `noise_scale` times what the noise model says."""

    def __init__(self, experiment: Experiment, device: Device, noise_scale: float = 1.0) -> None:
        device = with_chosen_qubits(device, experiment.spec)
        self.experiment, self.device = experiment, device
        self.noise = expected_noise(experiment, device)
        self.depth_matters = isinstance(self.noise, PauliRates)
        # Whether noise can feed other levels and make ghosts.
        self.feeds = device.runs_gates and not isinstance(self.noise, GlobalDepolarizing | None)
        self.noise_scale = noise_scale if self.depth_matters else 1.0
        problem = experiment.problem
        self.system = problem.hamiltonian.qubits
        self._active = self.system if problem.unitary else active_qubits(problem.hamiltonian).bit_count()
        exact = experiment.spec.evolution.method == "exact"
        self.needs_steps = needs_steps(experiment, device)
        # Routing merges all the gates on one pair of qubits, and so every step of a one-qubit system.
        self.steps_are_free = device.qubits is not None and self.system == 1
        self._exact = exact and (device.runs_gates or self.system <= MAX_EXACT_QUBITS)
        self._problem: Problem | None = None
        self._inverted = pec_model(experiment, device)
        sparse = device.coupling is not None and len(device.coupling) < math.comb(len(device.qubits or ()), 2)
        self._swaps = _SWAP_FACTOR if sparse else 1.0
        self._gate_scale, self._loss_scale, self._overhead_scale = np.ones(2), 1.0, 1.0
        self._typical: dict[int, np.ndarray] = {}
        self._counted: dict[tuple[str, Window, float], np.ndarray] = {}
        self._compiled: dict[Recipe, Footprint] = {}

    def width(self, form: Form, window: Window) -> int:
        # A large window's ladder is as wide as its stand-in's, and far slower to find.
        return self.system + form.controls(stand_in(window) if form.needs_feedback else window)

    @property
    def can_run(self) -> bool:
        """Whether the system is not too large for a simulator. Qubits that nothing acts on are free."""
        return self.device.hardware or self._active <= _MAX_SIMULATED

    @property
    def cancels_exactly(self) -> bool:
        """Whether PEC's model is the very noise that the shots meet."""
        return self.device.injects_noise and self.experiment.pec_is_exact

    def fits(self, footprint: Footprint) -> bool:
        return self.device.room_for(footprint.two_qubit, footprint.one_qubit) <= USABLE_ROOM

    def _gates(self, recipe: Recipe) -> np.ndarray:
        # Only a unitary's gates depend on the time.
        key = recipe.form, recipe.window, recipe.time if self.experiment.problem.unitary else recipe.steps
        if key not in self._counted:
            self._counted[key] = self._count_gates(recipe)
        return self._counted[key]

    def _count_gates(self, recipe: Recipe) -> np.ndarray:
        if self._problem is None:
            self._problem = diagonalised(self.experiment.problem) if self._exact else self.experiment.problem
        (odd_step, ends, step), unitary = self._step_gates(), self._problem.unitary

        def power(exponent: int) -> np.ndarray:
            steps = unitary.calls(recipe.time, exponent) if unitary else recipe.steps * exponent
            if self.steps_are_free:
                # Any controlled gate on one qubit takes two CZs, and two gates before each.
                return np.array([2.0, 4.0])
            if not step.any():
                return ends
            return (ends + steps // 2 * step) * (steps > 1) + steps % 2 * odd_step

        preparation = _tally([(Block(self._problem.preparation), 1)])
        return preparation + recipe.circuit.gates(recipe.window, stand_in(recipe.window).span, power)

    def _step_gates(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `_power_gates`. A unitary has no direction, so two steps are two applications."""
        assert self._problem is not None
        if self._problem.unitary is None:
            return _power_gates(self._problem.hamiltonian)
        one = _tally([(self._problem.unitary.step, 1)])
        return one, 0 * one, 2 * one

    def _loss(self, model: NoiseModel | None, gates: np.ndarray, recipe: Recipe, width: int) -> float:
        """−log of the chance of no error."""
        if model is None:
            return 0.0
        if not isinstance(model, PauliRates):
            return -math.log(max(model.fidelity, 1e-300))
        if id(model) not in self._typical:
            tables: tuple[dict, ...] = model.two_qubit, model.one_qubit, model.readout, model.idle
            self._typical[id(model)] = np.array([*map(typical_loss, tables)])
        return float(self._typical[id(model)] @ [*gates, recipe.bits, gates[0] * width])

    def estimate(self, recipe: Recipe) -> Footprint:
        modelled, scale = self._compiled.get(recipe) or self._extrapolated(recipe), self.noise_scale
        if scale == 1:
            return modelled
        # PEC inverts the model, however much worse the device is.
        return replace(
            modelled, fidelity=modelled.fidelity**scale, overhead=modelled.overhead ** min(scale, 1)
        )

    def _extrapolated(self, recipe: Recipe) -> Footprint:
        width = self.width(recipe.circuit, recipe.window)
        calls = self.experiment.problem.evolution.calls(recipe.time, 2**recipe.window.qubits - 1)
        gates = self._gates(recipe) * self._swaps * self._gate_scale
        loss = self._loss(self.noise, gates, recipe, width) * (self._loss_scale if self.depth_matters else 1)
        inverted = self._loss(self._inverted, gates, recipe, width)
        overhead = self.experiment.mitigation.overhead(inverted * self._overhead_scale, self._inverted)
        two_qubit, one_qubit = gates.tolist()
        return Footprint(width, two_qubit, one_qubit, calls, math.exp(-min(loss, _MAX_LOSS)), overhead)

    def can_compile(self, recipe: Recipe) -> bool:
        """Whether compiling it takes no more than a few seconds."""
        if not self.device.runs_gates:
            return False
        czs = self._gates(recipe)[0]
        if self.device.qubits is not None:
            return bool(czs <= _MAX_ROUTED)
        if recipe.circuit.rejects:
            return recipe.window.qubits <= 10 and czs / 2**recipe.window.qubits <= _MAX_COMPILED / 10
        return bool(self._step_gates()[0][0] * recipe.window.qubits <= _MAX_COMPILED)

    def compiled(self, recipes: Sequence[Recipe]) -> list[Footprint] | None:
        """The footprints of these templates as one stage, if they compile within a few seconds."""
        if not self.can_compile(recipes[0]):
            return None
        plans = tuple(map(TemplatePlan, recipes))
        try:
            settings = Settings("pilot", plans, (0, 1), 0, self.experiment.mitigation.name)
            stage = compile_stage(self.experiment, self.device, settings)
            rows = list(zip(recipes, stage.templates, stage.fidelities, stage.variants, strict=True))
        except InputError:
            # The same error meets the user if these recipes are the ones that run.
            return None
        for recipe, template, fidelity, variants in rows:
            assert template is not None
            gates, calls = (template.count(CZ), template.count(Gate)), self._extrapolated(recipe).calls
            self._compiled[recipe] = Footprint(
                template.width, *gates, calls, fidelity, variants.overhead, True
            )
        return [self.estimate(recipe) for recipe in recipes]

    def correct(self, recipe: Recipe) -> bool:
        """Compile one recipe and scale all estimates to match it. Returns whether they moved by much."""
        if recipe in self._compiled or not self.compiled([recipe]):
            return False
        before, after = self._extrapolated(recipe), self._compiled[recipe]
        self._gate_scale *= np.add([after.two_qubit, after.one_qubit], 1) / np.add(
            [before.two_qubit, before.one_qubit], 1
        )
        scaled, fidelity, overhead = self._extrapolated(recipe), after.fidelity, after.overhead
        if min(fidelity, scaled.fidelity) > 1e-200 and max(fidelity, scaled.fidelity) < 1:
            self._loss_scale *= math.log(fidelity) / math.log(scaled.fidelity)
        if min(overhead, scaled.overhead) > 1 and max(overhead, scaled.overhead) < 1e200:
            self._overhead_scale *= math.log(overhead) / math.log(scaled.overhead)
        return not (
            math.isclose(fidelity, before.fidelity, rel_tol=0.15)
            and math.isclose(overhead, before.overhead, rel_tol=0.15)
            and self.fits(after) == self.fits(before)
        )

    def seconds(self, footprint: Footprint) -> float:
        """A rough figure for one shot, on one core of a simulator or on the device's own clock.

        Hardware's is IBM's repetition delay and gate time. The simulators' are fits to the benchmarks.
        """
        gates, device = footprint.two_qubit + footprint.one_qubit, self.device
        if not device.runs_gates:
            return 1e-6
        if device.hardware:
            return _hardware_seconds(footprint)
        if not device.jumps_steps:
            return 1e-3 + gates * (5e-6 + 2e-9 * 2.0 ** min(footprint.width, 200))
        amplitudes = 2.0 ** min(self._active, 200)
        seconds = 3e-10 * gates * amplitudes
        # In a small enough symmetry sector, local jumps over repeated steps.
        if self._active <= 14 and (sector := _sector_size(self.experiment.problem)) <= 512:
            jumps = footprint.calls.bit_length() * (4 if footprint.fidelity < 1 else 1)
            seconds = min(seconds, 1e-9 * jumps * amplitudes * (sector + 200 / amplitudes))
        return 2e-6 + seconds

    def effort(self, recipe: Recipe, footprint: Footprint) -> float:
        """What a design minimises, for one shot. With no gates, it is the evolution time."""
        if not self.device.runs_gates:
            return recipe.time * footprint.calls
        if self.device.jumps_steps and not self.depth_matters:
            # Drawing and storing a shot costs about as much as 100 gates.
            return 100 + footprint.two_qubit + footprint.one_qubit
        # Gate noise or a device model is a rehearsal, and gets the circuit that hardware would.
        rehearsal = self.depth_matters or not self.device.injects_noise
        return _hardware_seconds(footprint) if rehearsal else self.seconds(footprint)
