"""Builds a plan's tables and packs them into the arrays that the kernels read."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from eigenshot.backends.local.cliffords import Turn
from eigenshot.backends.local.fusion import Group, tabulate
from eigenshot.backends.local.jumps import Sectors, eigen_table
from eigenshot.backends.local.kernels import records, run_shots
from eigenshot.backends.local.kernels.records import Code, Shots, SweepCode, aligned, stride_of
from eigenshot.backends.local.lowering import Lowered
from eigenshot.backends.local.planning import Fused, Plan, Planned
from eigenshot.backends.local.stretches import Retire


class Assembled(NamedTuple):
    """`run` fills in the shots' outcomes. Up to the position `shared_end`, shots differ only by faults."""

    run: Callable[[Shots, np.random.Generator], None]
    code: Code | SweepCode
    shared_end: int


def assemble(plan: Plan) -> Assembled:
    packer = _Packer(plan)
    live: tuple[int, ...] = ()
    shared, shared_steps, shared_end = True, 0, 0
    for step in plan.steps:
        wanted = step.live if isinstance(step, Retire) else step.run.stretch.live
        if wanted != live:
            born, before = sum(1 << qubit for qubit in wanted[len(live) :]), max((1 << len(live)) // 8, 1)
            packer.add_step(kind=records.GROW, size=1 << len(wanted), before=before, qubits=born)
        if isinstance(step, Retire):
            slot = wanted.index(step.qubit)
            packer.add_step(kind=records.RETIRE, size=1 << len(wanted), slot=slot, qubits=1 << step.qubit)
            live, shared = wanted[:slot] + wanted[slot + 1 :], False
        else:
            packer.add_run(step)
            live, shared = wanted, shared and step.lowered.shared
            if shared:
                stretch, origin, times = step.run
                shared_steps, shared_end = len(packer.steps), origin + times * (stretch.stop - stretch.start)
    code = packer.code()
    return Assembled(partial(_run, code, shared_steps), code, shared_end)


def _run(code: Code, shared_steps: int, shots: Shots, rng: np.random.Generator) -> None:
    stride, scratch = stride_of(code.steps), 4 * int(code.jumps["dimension"].max(initial=8))
    run_shots(code, shared_steps, shots, rng, aligned(3 * stride + scratch), stride)


class _Packer:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.steps: list[tuple[int, ...]] = []
        self._moves: list[tuple[Any, ...]] = []
        self._passes: list[tuple[Any, ...]] = []
        self._factors: list[tuple[int, ...]] = []
        self._jumps: list[tuple[int, ...]] = []
        self._integers: list[int] = []
        self._floats: list[np.ndarray] = []
        self._float_count = 0
        self._jump_numbers: dict[tuple[Turn, ...], int] = {}
        self._lowered_fields = cache(self._add_lowered)
        self._fused_fields = cache(self._add_fused)
        self._pass = cache(self._tabulated)

    def add_step(self, **fields: int) -> None:
        self.steps.append(tuple(fields.get(name, 0) for name in records.STEP.names or ()))

    def add_run(self, step: Planned) -> None:
        (stretch, origin, times), lowered, fused = step
        self.add_step(
            kind={"static": records.FUSED, "solo": records.SOLO, "plain": records.PLAIN}[stretch.kind],
            size=1 << len(stretch.live),
            slot=max(map(stretch.live.index, stretch.touched), default=0),
            origin=origin,
            length=stretch.stop - stretch.start,
            times=times,
            live=sum(1 << qubit for qubit in stretch.touched),
            **self._lowered_fields(lowered) | (self._fused_fields(fused) if fused else {}),
        )

    def code(self) -> Code:
        floats = aligned(self._float_count)
        np.concatenate([np.zeros(0), *self._floats], out=floats)
        return Code(
            np.array(self.steps, records.STEP),
            np.array(self._moves, records.MOVE),
            np.array(self._passes, records.PASS),
            np.array(self._factors, records.FACTOR),
            np.array(self._jumps, records.JUMP),
            np.array(self._integers, np.int64),
            floats,
        )

    def _add_integers(self, values: Sequence[int] | np.ndarray) -> int:
        self._integers.extend(values)
        return len(self._integers) - len(values)

    def _add_floats(self, values: np.ndarray) -> int:
        """Every table is a whole number of cache lines."""
        self._floats.append(values.ravel())
        self._float_count += values.size
        return self._float_count - values.size

    def _add_lowered(self, lowered: Lowered) -> dict[str, int]:
        first_move, first_factor = len(self._moves), len(self._factors)
        self._moves.extend(lowered.moves)
        for factor in lowered.factors:
            table = self._add_floats(np.ascontiguousarray(factor.matrices, complex).view(float))
            mask = len(factor.matrices) - 1
            self._factors.append((factor.weight, factor.from_outcome, factor.shift, mask, table))
        return {
            "qubits": lowered.qubits,
            "images": self._add_integers(lowered.images),
            "moves": first_move,
            "moves_end": len(self._moves),
            "turns": len(lowered.turns),
            "fast": first_factor,
            "fast_end": len(self._factors),
        }

    def _add_fused(self, fused: Fused) -> dict[str, int]:
        first = len(self._passes)
        self._passes.extend(map(self._pass, fused.groups))
        fields = {"fast": first, "fast_end": len(self._passes), "jump_from": records.MAX_POSITION}
        if fused in self._plan.jumps:
            sectors, cost = self._plan.jumps[fused]
            fields |= {"jump": self._jump(fused.turns, sectors), "jump_from": math.ceil(cost / fused.cost)}
        return fields

    def _tabulated(self, group: Group) -> tuple[Any, ...]:
        if not group.terms:
            x, z, angle = group.turns[0]
            return 0, x, z, 0, 0, 0, math.cos(angle), math.sin(angle)
        masks, toggles, entries = tabulate(group.turns, records.MAX_SLOTS)
        places = self._add_integers(masks), self._add_integers(toggles), self._add_floats(entries)
        return len(masks), 0, 0, *places, 0.0, 0.0

    def _jump(self, turns: tuple[Turn, ...], sectors: Sectors) -> int:
        if turns not in self._jump_numbers:
            self._jump_numbers[turns] = len(self._jumps)
            places = self._add_integers(sectors.members), self._add_integers(sectors.bases)
            table = self._add_floats(eigen_table(turns, sectors))
            self._jumps.append((sectors.flips.size, sectors.number, sectors.span, *places, table))
        return self._jump_numbers[turns]
