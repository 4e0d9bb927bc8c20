"""Follows a template through its subspace, and packs the sweeps into the arrays that the kernel reads."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from eigenshot.backends.local import costs
from eigenshot.backends.local.assembly import Assembled
from eigenshot.backends.local.cliffords import Frame, Turn
from eigenshot.backends.local.kernels import records
from eigenshot.backends.local.kernels.records import SweepCode
from eigenshot.backends.local.large.precision import run_swept
from eigenshot.backends.local.large.subspace import Subspace
from eigenshot.backends.local.large.sweeps import Term, sweeps
from eigenshot.backends.local.lowering import Lowered, Move, lower, unsettled
from eigenshot.backends.local.stretches import Retire, Stretch, Traversal
from eigenshot.circuits.template import Gate, Template

# Aligning a control takes a pass or two, which this many rotations repay.
_TURNS_TO_ALIGN = 8
_GENTLE_COSINE = 0.5


class SweepPlan:
    """`cost` is that of one shot, with or without faults.

    The controls get the lowest bits of the index, which lie within a vector, and are aligned with them
    while the system evolves. The system's rotations then never flip those bits.
    """

    def __init__(self, template: Template, events: Iterable[Traversal | Retire]) -> None:
        self.cost: float = costs.OF_SHOT
        self._space = Subspace(template.width)
        ops = (op for block in {block for block, _ in template.repeats} for op in block.ops)
        self._controls = {op.qubit for op in ops if isinstance(op, Gate) and op.offset_weight}
        self._bits: dict[int, int | None] = {}
        self._steps: list[dict[str, int]] = []
        self._moves: list[Move] = []
        self._sweeps: list[tuple[int, ...]] = []
        self._terms: list[Term] = []
        self._integers: list[int] = []
        self._shared, self._shared_steps, self._shared_end = True, 0, 0
        self._waiting, self._end = Lowered(), 0
        self._lowered, self._first_move = cache(_lower), cache(self._add_moves)
        self._sweeps_of = cache(self._add_sweeps)
        for event in events:
            if isinstance(event, Retire):
                self._retire(event.qubit)
            else:
                for piece in self._pieces(event):
                    self._traverse(piece)
        self._flush()

    def assemble(self) -> Assembled:
        steps = [tuple(step.get(name, 0) for name in records.STEP.names or ()) for step in self._steps]
        code = SweepCode(
            np.array(steps, records.STEP),
            np.array(self._moves, records.MOVE),
            np.array(self._sweeps, records.SWEEP),
            np.array(self._terms, records.TERM),
            np.array(self._integers, np.int64),
        )
        return Assembled(partial(run_swept, code, self._shared_steps), code, self._shared_end)

    def _pieces(self, run: Traversal) -> Iterator[Traversal]:
        """Cut where the gates that mix the controls give way to a long evolution."""
        stretch, origin, times = run
        ops, cuts = stretch.block.ops, [stretch.start]
        if times == 1:
            mixing = [
                index + 1
                for index in range(stretch.start, stretch.stop)
                if isinstance(op := ops[index], Gate) and op.qubit in self._controls and not op.keeps_basis
            ]
            long = 2 * len(stretch.live)
            cuts += [cut for cut, following in pairwise([*mixing, stretch.stop]) if following - cut > long]
        for start, stop in pairwise([*cuts, stretch.stop]):
            yield Traversal(replace(stretch, start=start, stop=stop), origin + start - stretch.start, times)

    def _traverse(self, run: Traversal) -> None:
        (stretch, origin, times), space = run, self._space
        lowered, frame = self._lowered(stretch, times > 1)
        for qubit in sorted(self._controls.intersection(stretch.live)):
            if qubit not in self._bits:
                self._bits[qubit] = space.make_room(Turn(1 << qubit, 0, 0))
        for qubit, bit in self._bits.items():
            looks_on = not any(turn.x >> qubit & 1 for turn in lowered.turns)
            if looks_on and times * len(lowered.turns) >= _TURNS_TO_ALIGN:
                self._rotate(space.align(qubit, bit)[1])
        if times > 1 or (self._shared and not lowered.shared):
            self._flush()
        self._shared &= lowered.shared
        for turn in lowered.turns:
            space.make_room(turn)
        turns = [space.held(turn._replace(angle=1)) for turn in lowered.turns]
        space.absorb_frame(frame)
        length = stretch.stop - stretch.start
        self._end = origin + times * length
        if times > 1:
            self._add_run(lowered.moves, self._first_move(lowered), turns, origin, length, times)
        else:
            self._waiting.moves += (move._replace(position=origin + move.position) for move in lowered.moves)
            self._waiting.turns += turns

    def _retire(self, qubit: int) -> None:
        bit, turns = self._space.align(qubit, self._bits.pop(qubit, None))
        self._rotate(turns)
        self._flush()
        size, self._shared = 0 if bit is None else self._space.size, False
        step = {"kind": records.RETIRE, "size": size, "slot": bit or 0, "images": len(self._integers)}
        self._steps.append(step)
        self._integers += self._space.retire(qubit, bit)
        self.cost += costs.of_sweep(0, size)

    def _rotate(self, turns: list[Turn]) -> None:
        """Rotations of the held state, which no fault reverses."""
        for turn in turns:
            self._waiting.add_turn(records.TURN, -1, turn, 0, 0)
            self._waiting.turns[-1] = turn._replace(angle=1)

    def _flush(self) -> None:
        """Whatever runs once, between repeats and measurements, is swept together."""
        waiting, self._waiting = self._waiting, Lowered()
        if waiting.moves:
            self._add_run(waiting.moves, self._add_moves(waiting), waiting.turns, 0, self._end, 1)

    def _add_moves(self, lowered: Lowered) -> int:
        self._moves += lowered.moves
        return len(self._moves) - len(lowered.moves)

    def _add_run(
        self, moves: list[Move], first: int, turns: list[Turn], origin: int, length: int, times: int
    ) -> None:
        size = self._space.size
        rotations = (move for move in moves if move.kind in (records.TURN, records.OFFSET, records.FEEDBACK))
        gentle = tuple(move.kind == records.TURN and abs(move.cos) > _GENTLE_COSINE for move in rotations)
        start, stop, cost, roundings = self._sweeps_of(tuple(turns), gentle, size)
        step = {"kind": records.FUSED, "size": size, "origin": origin, "length": length, "times": times}
        step |= {"moves": first, "moves_end": first + len(moves), "turns": len(turns)}
        self._steps.append(step | {"fast": start, "fast_end": stop, "roundings": roundings})
        self.cost += times * (costs.OF_STEP + costs.OF_MOVE * len(moves) + cost)
        if self._shared:
            self._shared_steps, self._shared_end = len(self._steps), self._end

    def _add_sweeps(
        self, turns: tuple[Turn, ...], gentle: tuple[bool, ...], size: int
    ) -> tuple[int, int, float, int]:
        start, cost, roundings = len(self._sweeps), 0.0, 0
        for sweep in sweeps(turns, gentle, size):
            terms = len(self._terms), len(self._terms) + len(sweep.terms)
            self._sweeps.append((sweep.kind, *terms, sweep.pivots, len(self._integers)))
            self._terms += sweep.terms
            self._integers += sweep.toggles(size)
            cost, roundings = cost + sweep.cost(size), roundings + sweep.roundings
        return start, len(self._sweeps), cost, roundings


def _lower(stretch: Stretch, repeated: bool) -> tuple[Lowered, Frame]:
    """With each qubit in the slot of its own number. Only a repeat must leave no Clifford behind."""
    stretch = replace(stretch, live=tuple(range(max(stretch.touched, default=0) + 1)))
    if repeated:
        return lower(stretch, (), False), ()
    lowered, tableau, _ = unsettled(stretch, (), (), True)
    return lowered, tableau.frame
