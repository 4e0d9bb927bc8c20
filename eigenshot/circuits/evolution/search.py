"""Beam searches for short walks. Effort is counted in states and not in seconds, so results repeat.

A state is a table with a column for each Pauli string. The first `kept` columns stay to the end, and are to
be brought to their home qubits. Those from there to `count` are terms still to be made. Finished terms
collect beyond `count`, latest first.

A term may be made once it acts on one qubit and commutes with every waiting term of a lower rank. A rank is a
tier and then a place in that tier. A group *opens*, and takes the next place, when its first term is made.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from eigenshot.circuits.evolution.frames import Couplers, Link, axes
from eigenshot.circuits.jit import Kernel, Packed
from eigenshot.circuits.paulis import Pauli, X, Y, Z

# Links, and the numbers of the terms that are made between them.
Route = tuple[Link | int, ...]
# Links grow as the square of the qubits. On more than this many, they are tried for a few terms at a time.
_MAX_THOROUGH_WIDTH, _NARROW_BREADTH = 15, 12
# Links × terms that may be tried for a starting frame, which takes about a second.
_STARTING_WORK = 100_000_000
_propose, _advance = (Kernel(f"{__package__}.kernel", name) for name in ("propose", "advance"))

# Rows of a state. In place of a rank, a kept column holds its home's mask and a finished term its depth.
XS, ZS, RANK, GROUP, INDEX = range(5)
TIER_SHIFT = 20
UNOPENED = (1 << TIER_SHIFT) - 1
# Rows of `Rules.values`.
LAYER, OPEN, WAITING, LATER, KEPT = range(5)
# Columns of a candidate, which end with its link.
SCORE, HASH, PARENT, OPENS, LINK = range(5)


class Rules(NamedTuple):
    """`values[kind, cost]` estimates the work left in a column, and `promise[4 × mean cost]` is taken off
    for each unopened group. `costs[support]` counts links to one qubit; it is empty if all pairs are coupled.
    Links are tried for at most `breadth` terms at a time.
    """

    kept: int
    breadth: int
    links: np.ndarray
    costs: np.ndarray
    values: np.ndarray
    promise: np.ndarray
    sizes: np.ndarray
    sums: np.ndarray


def _estimate(base: float, slope: float = 0.0, reach: float = 1.0, drift: float = 0.0) -> np.ndarray:
    """In thousandths of a link. It levels off, since links that are made for one term also move the rest."""
    cost = np.arange(128)
    return np.rint(1000 * (base - slope * reach * np.expm1(-cost / reach) + drift * cost)).astype(np.int64)


# Fitted to give short walks for H4 and for an active space of LiH.
_VALUES = np.zeros((5, 128), np.int64)
_VALUES[LAYER] = _estimate(1.5, 0.25, 1.5)
_VALUES[OPEN] = _estimate(0.55, 0.57, 2.3)
_VALUES[WAITING] = _estimate(1, 0.1, 0.8, 0.001)
_VALUES[LATER] = _estimate(1.5, drift=0.003)
_VALUES[KEPT] = _estimate(0, drift=0.1)
_PROMISE = np.rint(500 * np.exp(-np.arange(512) / 5.5)).astype(np.int64)


class Task(NamedTuple):
    """Terms in the frame where a walk starts. A term follows those of lower tiers that it does not commute
    with. The terms of a group commute and go together; the search orders the groups within a tier. A term of
    group 0 commutes with its whole tier.
    """

    masks: np.ndarray
    tiers: np.ndarray
    groups: np.ndarray


class Searcher:
    """For `width` qubits, the last of them the control. `couplers` is empty for all pairs.

    A link cannot take a factor across the control, so the couplers must join the other qubits without it.
    """

    def __init__(self, width: int, couplers: Couplers = ()) -> None:
        self.width, self.couplers = width, couplers
        self.is_wide = width > _MAX_THOROUGH_WIDTH
        self._links = np.array(
            [
                (a, p, b, q)
                for a, b in couplers or combinations(range(width), 2)
                for p in (Z, X, Y)
                for q in ((Z,) if b == width - 1 else (Z, X, Y))
            ]
        )

    @cached_property
    def _costs(self) -> np.ndarray:
        """For each support, a link for every qubit but one of the least set that joins it up, and another for
        every gap that this fills.
        """
        if not self.couplers:
            return np.zeros(0, np.int64)
        supports, control = np.arange(1 << self.width), self.width - 1
        reached = supports & -supports
        for a, b in self.couplers * self.width:
            reached |= supports & ((reached >> a & 1) << b | (reached >> b & (b != control)) << a)
        sizes = np.where(reached == supports, np.bitwise_count(supports), self.width).astype(np.int64)
        for qubit in range(self.width):
            sizes = np.minimum(sizes, sizes[supports | 1 << qubit])
        return 2 * sizes - 1 - np.bitwise_count(supports)

    def reversal(self, terms: Sequence[Pauli]) -> Route:
        """A controlled Pauli string that anticommutes with every term, if there is one and all pairs are
        coupled. It reverses time by itself, so in its frame no rotation needs the control.
        """
        control = self.width - 1
        # Gaussian elimination. Bit 0 of a row is its right-hand side, and the others meet the string's masks.
        rows: list[int] = []
        for row in (1 | p.z << 1 | p.x << self.width for p in terms):
            for known in rows:
                row = min(row, row ^ known)
            if row == 1 or self.couplers:
                return ()
            rows = [min(known, known ^ row) for known in rows] + [row] * (row > 0)
        string = sum((row & 1) << row.bit_length() - 2 for row in rows)
        factors = Pauli(string & (1 << control) - 1, string >> control).factors
        return tuple(Link(qubit, code, control, Z) for qubit, code in factors.items())

    def starts(self, masks: np.ndarray, beam: int) -> list[Route]:
        """Ways into frames where the terms are ever lighter, beginning with the empty one."""
        kept = np.vstack([masks, np.zeros(masks.shape[1], np.int64)])
        nothing = Task(masks[:, :0], *np.zeros((2, 0), np.int64))
        routes: list[Route] = [()]
        least, stalled = None, 0
        most = min(4 * self.width, 1 + _STARTING_WORK // (beam * len(self._links) * masks.shape[1]))
        for level in islice(self._levels(kept, nothing, beam), 1, most):
            stalled += 1
            if least is None or level.score < least:
                least, stalled = level.score, 0
                routes.append(level.route())
            elif stalled > 2 + self.width * bool(self.couplers):
                break
        return routes

    def path(self, task: Task, beam: int) -> Route:
        """A route that makes every term, and ends in whichever frame it likes."""
        levels = self._levels(np.zeros((3, 0), np.int64), task, beam)
        return next(level for level in levels if level.finished).route()

    def loop(self, task: Task, beam: int, limit: int) -> Route | None:
        """One that comes back to its start but for one-qubit gates, in fewer than `limit` links if it can."""
        x, z = np.array(axes(self.width)).T
        levels = islice(self._levels(np.array([x, z, x | z]), task, beam), limit)
        return next((level.route() for level in levels if level.finished and not level.score), None)

    def _levels(self, kept_columns: np.ndarray, task: Task, beam: int) -> Iterator[_Level]:
        """The best state after no link, one link, two links, …"""
        kept, count = kept_columns.shape[1], kept_columns.shape[1] + len(task.tiers)
        states = np.zeros((beam, INDEX + 1, count), np.int64)
        ranks = task.tiers << TIER_SHIFT | np.where(task.groups, UNOPENED, 0)
        states[0, :GROUP, :kept] = kept_columns
        states[0, :INDEX, kept:] = np.vstack([task.masks, ranks, task.groups])
        states[0, INDEX] = np.arange(count) - kept
        sizes, breadth = np.bincount(task.groups), _NARROW_BREADTH if self.is_wide else count
        rules = Rules(kept, breadth, self._links, self._costs, _VALUES, _PROMISE, sizes, np.zeros_like(sizes))
        marks = np.zeros(len(self._links), bool)
        candidates = np.zeros((2 * beam * len(marks) + 1, LINK + 4), np.int64)
        # The first link has no axes, and so only makes the terms that are due at the start.
        chosen, counts = candidates[:1].copy(), np.array([count])
        chosen[0, OPENS] = 1
        history: list[np.ndarray] = []
        now, spare, scratch = Packed(states), Packed(np.zeros_like(states)), np.zeros_like(states[0])
        fixed = [Packed(argument) for argument in (rules, scratch, marks, candidates)]
        while True:
            _advance(now, counts, chosen, len(history), kept, spare)
            now, spare, counts = spare, now, chosen[:, HASH].copy()
            history.append(chosen)
            yield _Level(history, now.value[0, :, counts[0] :], counts[0] == kept)
            found = candidates[: _propose(now, counts, *fixed)]
            order = np.lexsort((found[:, HASH], found[:, SCORE]))
            # States whose terms lie on the same qubits count as one, which keeps the beam varied.
            hashes = found[order, HASH]
            chosen = found[order[np.concatenate([[True], hashes[1:] != hashes[:-1]])][:beam]]


class _Level(NamedTuple):
    """It holds only until the search goes on."""

    history: Sequence[np.ndarray]
    made: np.ndarray
    finished: bool

    @property
    def score(self) -> int:
        return int(self.history[-1][0, SCORE])

    def route(self) -> Route:
        made = self.made[[RANK, INDEX], ::-1].T.tolist()
        backwards: list[Link | int] = []
        at = 0
        for depth in reversed(range(len(self.history))):
            while made and made[-1][0] == depth:
                backwards.append(made.pop()[1])
            backwards.append(Link(*self.history[depth][at, LINK:].tolist()))
            at = self.history[depth][at, PARENT]
        return tuple(backwards[-2::-1])
