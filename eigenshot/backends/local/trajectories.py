"""Samples with one state vector a shot: refuses what is too large, sizes the batches, and runs them."""

from __future__ import annotations

import math

import numpy as np

from eigenshot.backends.contract import Program
from eigenshot.backends.local import costs
from eigenshot.backends.local.assembly import assemble
from eigenshot.backends.local.fault_drawer import FaultDrawer
from eigenshot.backends.local.kernels.records import (
    MAX_POSITION,
    MAX_SLOTS,
    MAX_WIDTH,
    OFFSET,
    POSITION_SHIFT,
    SIGNED_TURN,
    Shots,
)
from eigenshot.backends.local.large.assembly import SweepPlan
from eigenshot.backends.local.planning import Plan, Planned
from eigenshot.backends.local.stretches import Traversal, schedule
from eigenshot.circuits.device import Limits
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.circuits.noise.harmless import drop_harmless
from eigenshot.circuits.noise.placement import place_noise
from eigenshot.errors import InputError

_BATCH_SECONDS = 0.5
_MIN_BATCH_SHOTS = 4
# A batch's shots share their error-free beginning, so it may take longer in order to hold this many.
_SHARING_SHOTS, _SHARING_SECONDS = 16, 4
_MAX_BATCH_FAULTS = 4e6
_MAX_SHOT_SECONDS = 60
# About ten seconds of compiling.
_MAX_SWEPT_TURNS = 300_000
_SMALLER_SYSTEM = "shrink the system with an active space or by tapering"


class Trajectories:
    def __init__(self, program: Program) -> None:
        template = program.template
        assert template is not None
        if template.width > MAX_WIDTH:
            raise InputError(
                f"backend: this circuit has {template.width} qubits, and local takes at most {MAX_WIDTH}. "
                f"Use fewer window qubits or 'circuit: semiclassical', or {_SMALLER_SYSTEM}."
            )
        events = list(schedule(template))
        slots = max((len(event.stretch.live) for event in events if isinstance(event, Traversal)), default=0)
        if slots > MAX_SLOTS:
            raise InputError(
                f"backend: this circuit entangles {slots} qubits at once, a state of "
                f"{2.0 ** (slots - 26):.3g} "
                f"GB, and local holds at most {MAX_SLOTS}. Use 'backend: spectral', which needs no control "
                f"qubits, or {_SMALLER_SYSTEM}."
            )
        plan = Plan(events)
        swept = SweepPlan(template, events) if _may_sweep(plan, slots, template.size) else None
        sweeping = swept.cost if swept else math.inf
        _check_time(min(plan.cost(0, template.size), sweeping), slots, template.size)
        noise = drop_harmless(template, place_noise(template, program.noise))
        drawer = FaultDrawer(template, noise)
        # PEC inserts about as many Paulis as the noise does.
        faults = drawer.hazard * (2 if program.twirled else 1)
        cost = min(plan.cost(faults, template.size), sweeping)
        if faults > _MAX_BATCH_FAULTS:
            raise InputError(
                f"noise: each shot would hold about {drawer.hazard:.2g} errors, which leaves no signal "
                "and is "
                "more than local can draw. Lower the rates, or use fewer window qubits or Trotter steps."
            )
        _check_time(cost, slots, template.size)

        self._assembled = swept.assemble() if swept and sweeping <= cost else assemble(plan)
        moves = self._assembled.code.moves
        self._weight_bits = int(np.abs(moves["value"][moves["kind"] == OFFSET]).max(initial=1)).bit_length()
        self._drawer = drawer
        self._scramble, self._bits = noise.scramble, template.bits
        rate = costs.CYCLES_PER_SECOND / cost
        shots = max(_BATCH_SECONDS * rate, min(_SHARING_SHOTS, _SHARING_SECONDS * rate))
        shots = min(shots, _MAX_BATCH_FAULTS / (1 + faults))
        self.limits = Limits(max_shots=int(np.clip(shots, _MIN_BATCH_SHOTS, costs.MAX_BATCH_SHOTS)))

    def sample(self, batch: Batch) -> np.ndarray:
        rng = np.random.default_rng([batch.seed, 4])
        outcomes = np.zeros((batch.circuits, batch.shots_per_circuit), np.int64)
        if not outcomes.size:
            return outcomes
        wanted = np.ones(outcomes.shape, bool)
        if self._scramble:
            # A coin toss before each measurement leaves a uniform outcome, with no need to run the gates.
            wanted = rng.random(outcomes.shape) >= self._scramble
            if batch.faulty is not None:
                wanted[batch.faulty] = False
            outcomes[:] = rng.integers(1 << self._bits, size=outcomes.shape)

        run, code, shared_end = self._assembled
        starts, faults = self._drawer.draw(batch)
        first = faults[starts] >> POSITION_SHIFT
        early, late = (
            np.flatnonzero(wanted.ravel() & side) for side in (first < shared_end, first >= shared_end)
        )
        order = np.concatenate([early[np.argsort(first[early], kind="stable")], late])
        shots = Shots(
            order,
            starts,
            faults,
            np.array(batch.offsets, np.float64),
            np.array(batch.scrambles, np.int64),
            np.zeros(self._weight_bits, complex),
            np.zeros(code.steps["turns"].max(initial=0), SIGNED_TURN),
            outcomes.ravel(),
        )
        run(shots, rng)
        return outcomes


def _may_sweep(plan: Plan, slots: int, operations: int) -> bool:
    """Sweeps follow every operation of every shot, and compile each use of a block anew."""
    turns = sum(len(step.lowered.turns) for step in plan.steps if isinstance(step, Planned))
    cheap_to_follow = costs.OF_MOVE * operations < plan.cost(1, operations)
    return slots >= costs.MIN_SWEPT_SLOTS and turns <= _MAX_SWEPT_TURNS and cheap_to_follow


def _check_time(cost: float, slots: int, operations: int) -> None:
    seconds = cost / costs.CYCLES_PER_SECOND
    if seconds > _MAX_SHOT_SECONDS or operations >= MAX_POSITION:
        raise InputError(
            f"backend: this circuit runs {operations:,} gates on up to {slots} qubits at once, which "
            "would take "
            f"local about {seconds:,.0f} s for each shot. Use 'backend: spectral', which runs no gates; use "
            f"fewer window qubits or Trotter steps; or {_SMALLER_SYSTEM}."
        )
