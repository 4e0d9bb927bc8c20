"""Gathers rotations into passes over the state, moving each past those that it commutes with."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eigenshot.backends.local import costs
from eigenshot.backends.local.cliffords import Turn
from eigenshot.backends.local.kernels.records import LANES, LONE, MAX_ROWS, STAGED
from eigenshot.backends.local.large.subspace import bits_of

# Bits of a real number's index: those that no stage flips, the one that swaps a vector's halves, all those
# within a vector, that of the imaginary part, and all those within a vector of 16.
_FIXED, _HALVES, _LANES, _IMAGINARY, _WIDE = 3, 4, 7, 8, 15
# Rotations are reordered within runs of this many, since that takes quadratic time.
_REACH = 512
# A table is filled anew for each pass, so it must be much smaller than the state.
_AMPLITUDES_PER_ROW = 32


class Term(NamedTuple):
    """See `records.TERM`."""

    turn: int
    sign: int
    x: int
    z: int
    rows: int = 0


class Sweep(NamedTuple):
    """Bit k of a row's number is the parity of the index with `parities[k]`."""

    kind: int
    terms: tuple[Term, ...]
    pivots: int = 0
    parities: tuple[int, ...] = ()

    def toggles(self, size: int) -> list[int]:
        parities = [*(shear.z for shear in self.terms[:2]), *self.parities]
        return [_row((2 << zeros) - 1 & ~self.pivots, parities) for zeros in range(size.bit_length() + 1)]

    @property
    def roundings(self) -> int:
        """Its error relative to the state's norm is below this many units of rounding.

        A table's entries are rounded after each term, which costs 1. Applying a shear or a table costs 3, and
        a lone rotation 4. A 4 × 4 matrix costs twice that for each term, and 17 for the products of a row.
        """
        return {STAGED: 8 + len(self.terms), LANES: 17 + 8 * len(self.terms), LONE: 4}[self.kind]

    def cost(self, size: int) -> float:
        return costs.of_sweep(len(self.terms) << len(self.parities), size)


class _Basis:
    """The independent masks among those met so far, in that order."""

    def __init__(self) -> None:
        self.masks: list[int] = []
        self._reduced: list[tuple[int, int]] = []

    @property
    def pivots(self) -> int:
        return sum(1 << mask.bit_length() - 1 for mask, _ in self._reduced)

    def reduced(self, mask: int) -> tuple[int, int]:
        """What is left of a mask when some of these are taken out, and which those are."""
        parts = 0
        for known, made_of in self._reduced:
            if mask ^ known < mask:
                mask, parts = mask ^ known, parts ^ made_of
        return mask, parts

    def express(self, mask: int, most: int = 3) -> int | None:
        """Which of the masks make up this one, once it has joined them. None if they would exceed `most`."""
        rest, parts = self.reduced(mask)
        if not rest:
            return parts
        if len(self.masks) == most:
            return None
        self._reduced.append((rest, parts | 1 << len(self.masks)))
        self.masks.append(mask)
        return 1 << len(self.masks) - 1


def sweeps(turns: Sequence[Turn], gentle: Sequence[bool], size: int) -> Iterator[Sweep]:
    """The angle of each turn is ±1, for its sign. A `gentle` one has a cosine that is safe to divide by."""

    def whole(term: Term) -> Term:
        queue.take(term)
        x, z, sign = turns[term.turn]
        return Term(term.turn, int(sign), x, z)

    def in_lanes() -> Term | None:
        return next((term for term in queue.ready if turns[term.turn].x | turns[term.turn].z <= _FIXED), None)

    numbers = [number for number, turn in enumerate(turns) if turn.x | turn.z]
    for start in range(0, len(numbers), _REACH):
        queue = _Queue({number: turns[number] for number in numbers[start : start + _REACH]})
        while queue.ready:
            across = next((term for term in queue.ready if _is_across(term.x)), None)
            if across is None:
                yield _staged(queue, gentle, size)
            elif in_lanes():
                yield Sweep(LANES, tuple(map(whole, iter(in_lanes, None))))
            else:
                yield Sweep(LONE, (whole(across),))


class _Queue:
    """`ready` are the terms that commute with all earlier ones that have not been taken."""

    def __init__(self, turns: dict[int, Turn]) -> None:
        self._terms = [_real(number, turn) for number, turn in turns.items()]
        x, z = np.array([turn[:2] for turn in turns.values()], np.int64).T
        opposed = np.triu(np.bitwise_count(x[:, None] & z ^ z[:, None] & x) & 1)
        self._blocks = dict(zip(self._terms, opposed, strict=True))
        self._waits = opposed.sum(axis=0, dtype=np.int64)
        self.ready = [self._terms[index] for index in np.flatnonzero(self._waits == 0)]

    def take(self, term: Term) -> None:
        self.ready.remove(term)
        self._waits -= (blocked := self._blocks[term])
        self.ready += [self._terms[index] for index in np.flatnonzero(blocked & (self._waits == 0))]

    def alike(self, apart_from: _Basis) -> dict[int, list[Term]]:
        """The ready terms that could be the next stage after those masks, by their x."""
        by_x: dict[int, list[Term]] = {}
        for term in self.ready:
            by_x.setdefault(term.x, []).append(term)
        return {
            x: terms
            for x, terms in by_x.items()
            if not _is_across(x) and (x <= _WIDE or apart_from.reduced(x & ~_WIDE)[0])
        }


def _is_across(x: int) -> bool:
    """Whether no stage can take it."""
    return bool(x & _FIXED) or x == _HALVES


def _real(number: int, turn: Turn) -> Term:
    ys = (turn.x & turn.z).bit_count()
    crossed = 0 if ys & 1 else _IMAGINARY
    sign = int(turn.angle) * (-1 if ys & 2 else 1) * (-1 if crossed else 1)
    return Term(number, sign, turn.x + (turn.x & -8) | crossed, turn.z + (turn.z & -8) | crossed)


def _staged(queue: _Queue, gentle: Sequence[bool], size: int) -> Sweep:
    flips, shears = _Basis(), list[Term]()
    most = max(min(size // _AMPLITUDES_PER_ROW, MAX_ROWS), 2).bit_length() - 1
    choices = queue.alike(flips)
    while len(shears) < 2:
        plain = (terms for x, terms in choices.items() if x != _IMAGINARY and not x & _HALVES)
        single = (terms[0] for terms in plain if len(terms) == 1)
        if (shear := next((term for term in single if gentle[term.turn]), None)) is None:
            break
        queue.take(shear)
        shears.append(shear)
        flips.express(shear.x & ~_WIDE)
        choices = queue.alike(flips)

    # Diagonal terms wait until they fill a table, or nothing else is left.
    full = len(choices.get(_IMAGINARY, ())) >= most
    x = max(choices, key=lambda x: (x == _IMAGINARY) == full, default=0)
    parities, joint = _Basis(), []
    if x:
        flips.express(x & ~_WIDE or _IMAGINARY)
    else:
        choices[x] = [shears.pop()]
    for term in choices[x]:
        if (rows := parities.express(term.z & ~_LANES, most)) is not None:
            joint.append(term._replace(rows=rows))
            if x:
                queue.take(term)

    for bit in bits_of(2 * size - 1 & ~_WIDE):
        if len(shears) < 2 and flips.reduced(1 << bit)[0]:
            flips.express(1 << bit)
            shears.append(Term(joint[0].turn, 0, 1 << bit, 0))
    shears = [shear._replace(rows=_row(shear.x, parities.masks)) for shear in shears]
    return Sweep(STAGED, (*shears, *joint), flips.pivots | _LANES, tuple(parities.masks))


def _row(index: int, parities: Sequence[int]) -> int:
    return sum(((index & mask).bit_count() & 1) << bit for bit, mask in enumerate(parities))
