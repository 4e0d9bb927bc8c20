"""Fuses neighbouring rotations into one pass over the state.

Rotations whose X masks span r dimensions multiply to ψ'[b] = Σ d_t[b] · ψ[b XOR x_t] over the 2^r masks of
that span. The d_t depend on b only through its parities with their Z masks, so they fit a small table.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eigenshot.backends.local import costs
from eigenshot.backends.local.cliffords import Turn
from eigenshot.circuits.paulis import Pauli

_MAX_TERMS = 64
_MAX_TABLE_VECTORS = 4096


class Span:
    """A subspace of bit masks under XOR. Each basis mask has a lowest bit, its pivot, that no other has."""

    def __init__(self, masks: Iterable[int] = ()) -> None:
        self.basis: list[int] = []
        for mask in masks:
            self.add(mask)

    def add(self, mask: int) -> None:
        for known in self.basis:
            if mask & known & -known:
                mask ^= known
        if mask:
            self.basis = [known ^ mask if known & mask & -mask else known for known in self.basis] + [mask]

    @property
    def size(self) -> int:
        return 1 << len(self.basis)

    @property
    def pivots(self) -> list[int]:
        return [mask & -mask for mask in self.basis]


def combinations(masks: Iterable[int]) -> np.ndarray:
    """Entry n is the XOR of the masks that the bits of n select."""
    members = np.zeros(1, np.int64)
    for mask in masks:
        members = np.concatenate([members, members ^ mask])
    return members


class Group(NamedTuple):
    """Rotations that make one pass. With `terms` = 0 it is a single one, which needs no table."""

    turns: tuple[Turn, ...]
    terms: int


class Table(NamedTuple):
    masks: np.ndarray
    toggles: list[int]
    entries: np.ndarray


def groups(turns: Sequence[Turn], size: int) -> Iterator[Group]:
    """Greedily, the runs that cost least for each rotation on a state of `size` amplitudes."""
    start = 0
    while start < len(turns):
        flips, parities = Span(), Span()
        least, count, terms = costs.of_pass(0, size), 1, 0
        for stop in range(start, len(turns)):
            flips.add(turns[stop].x)
            parities.add(turns[stop].z >> 3)
            if flips.size > _MAX_TERMS or flips.size * parities.size > _MAX_TABLE_VECTORS:
                break
            cost = costs.of_pass(flips.size, size) / (stop + 1 - start)
            if cost < least:
                least, count, terms = cost, stop + 1 - start, flips.size
        yield Group(tuple(turns[start : start + count]), terms)
        start += count


def tabulate(turns: Sequence[Turn], slots: int) -> Table:
    flips, parities = Span(turn.x for turn in turns), Span(turn.z >> 3 for turn in turns)
    masks = combinations(flips.basis)
    term_of = {mask: term for term, mask in enumerate(masks.tolist())}
    # One vector of each row stands for it. `entries[row, t, lane]` is ⟨b|product|b XOR x_t⟩.
    columns = (combinations(parities.pivots)[:, None, None] << 3 | np.arange(8)) ^ masks[:, None]
    entries = np.zeros(columns.shape, complex)
    entries[:, 0] = 1
    for x, z, angle in reversed(turns):
        mixed = entries[:, np.arange(len(masks)) ^ term_of[x]]
        mixed *= Pauli(x, z).elements(columns) * (1j * math.sin(angle))
        entries = math.cos(angle) * entries + mixed
    toggles = [
        sum(((mask & (2 << zeros) - 1).bit_count() & 1) << k for k, mask in enumerate(parities.basis))
        for zeros in range(slots + 1)
    ]
    return Table(masks, toggles, np.stack([entries.real, entries.imag], axis=2))
