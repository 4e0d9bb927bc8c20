"""Routes a series of depths so that its step is the same, gate for gate and qubit for qubit, at every depth.

Only then does noise act alike in every step, and damp the signal without changing its frequency.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
from qiskit.transpiler import CouplingMap

from eigenshot.circuits.device import Device
from eigenshot.circuits.routing.chip import Chip, check_length
from eigenshot.circuits.routing.merging import merge_repeat, merge_runs
from eigenshot.circuits.routing.sabre import Swapper
from eigenshot.circuits.routing.swap_search import Schedule, search_swaps, share
from eigenshot.circuits.routing.tidying import needed, split_terminal
from eigenshot.circuits.template import CZ, Block, Measure, Op, Repeat, Template, qubits_of
from eigenshot.circuits.template.builder import Builder

_SEARCH_STEPS, _MAX_REGIONS, _MAX_HOMES, _MAX_BEAM = 60_000, 6, 8, 32
# With this many steps, the opening and closing hardly sway the choice of qubits.
_TYPICAL_STEPS = 6
_NOTHING = Block(())


class _Parts(NamedTuple):
    """A template that repeats nothing is all closing."""

    opening: Block
    step: Block
    times: int
    closing: Block

    def typical(self) -> list[Op]:
        return [*self.opening.ops, *self.step.ops * min(self.times, _TYPICAL_STEPS), *self.closing.ops]


def route_series(templates: Sequence[Template], device: Device) -> list[Template]:
    """The same distributions of outcomes, all on one layout, with the step still a repeated block.

    The step ends with every qubit where it began. Steps that differ only in their angles get the same swaps.

    Args:
        templates: Each is opening gates, a repeated step, and one block of closing gates and measurements;
            or a single block. None measures mid-circuit.
        device: One that lists its qubits.
    """
    series, width = _compacted([_parts(template, device) for template in templates])
    bits = max(template.bits for template in templates)
    deepest = max(series, key=lambda parts: len(parts.typical()))
    chip = Chip(device, deepest.typical(), width)
    chip.check_room(width)
    candidates = []
    for fitter, region in _fitters(series, deepest, width, bits, chip):
        fitted = fitter.fit(deepest)
        for layout in (region, chip.place(_weighted(map(fitter.fit, series), fitted), width) or region):
            candidates.append((chip.loss(fitted.typical(), layout), fitter, layout))
    _, fitter, layout = min(candidates, key=lambda candidate: candidate[0])
    routed = []
    for template, parts in zip(templates, map(fitter.fit, series), strict=True):
        repeats = (Repeat(parts.opening, 1), Repeat(parts.step, parts.times), Repeat(parts.closing, 1))
        routed.append(Template(width, template.bits, tuple(r for r in repeats if r.block.ops), layout))
    return routed


def _parts(template: Template, device: Device) -> _Parts:
    *earlier, last = template.repeats
    if earlier and len({qubit for op in earlier[-1].block.ops for qubit in qubits_of(op)}) > 2:
        check_length(template, device)
        opening = tuple(op for block, times in earlier[:-1] for op in block.ops * times)
        return _Parts(Block(opening), *earlier[-1], Block(tuple(needed(merge_runs(last.block.ops)))))
    # Any number of steps on one pair of qubits merge into three CZs at most.
    template = replace(template, repeats=tuple(map(merge_repeat, template.repeats)))
    check_length(template, device)
    return _Parts(_NOTHING, _NOTHING, 0, Block(tuple(needed(merge_runs(template.unrolled())))))


def _compacted(series: list[_Parts]) -> tuple[list[_Parts], int]:
    """On the qubits that CZs link to a measurement, numbered from 0; and how many those are."""
    blocks = dict.fromkeys(block for parts in series for block in (parts.opening, parts.step, parts.closing))
    links = {qubits_of(op) for block in blocks for op in block.ops if isinstance(op, CZ)}
    used = {op.qubit for block in blocks for op in block.ops if isinstance(op, Measure)}
    while reached := {qubit for link in links if used.intersection(link) for qubit in link} - used:
        used |= reached
    numbers = [sum(other < qubit for other in used) for qubit in range(max(used) + 1)]
    # Equal blocks become one object, and are routed once.
    moved = {}
    for digest, block in {block.digest: block for block in blocks}.items():
        builder = Builder()
        builder.extend(merge_runs(op for op in block.ops if qubits_of(op)[0] in used), numbers)
        moved[digest] = builder.block()
    return [_Parts(moved[a.digest], moved[b.digest], k, moved[c.digest]) for a, b, k, c in series], len(used)


class _Fitter:
    """Writes parts onto a region's sites. Between parts, qubit q is at site `home[q]`.

    With no `distances`, every CZ has its coupler already.
    """

    def __init__(
        self, distances: list[list[int]] | None, home: tuple[int, ...], bits: int, beam: int = 1
    ) -> None:
        self._distances, self._home, self._bits, self._beam = distances, home, bits, beam
        self._schedules: dict[tuple, Schedule] = {}
        self._fitted: dict[tuple[Block, Block, Block], _Parts] = {}

    def fit(self, parts: _Parts) -> _Parts:
        key = (parts.opening, parts.step, parts.closing)
        if key not in self._fitted:
            self._fitted[key] = self._written(parts)
        return self._fitted[key]._replace(times=parts.times)

    def _written(self, parts: _Parts) -> _Parts:
        if self._distances is None:
            return parts._replace(closing=_block(parts.closing.ops))
        swapper = self._swapper(parts.step)
        step = _block(swapper.write(self._home, self.search(swapper.outline, closed=True).steps, fresh=False))
        # The opening may begin anywhere and must end at home, so it is routed backwards.
        swapper = self._swapper(parts.opening)
        backwards = self.search(swapper.outline[::-1])
        opening = _block(swapper.write(backwards.sites, backwards.steps[::-1]))
        swapper, fresh = self._swapper(parts.closing), not parts.times
        steps = self.search(swapper.outline, fresh=fresh).steps
        closing = _block(swapper.write(self._home, steps, fresh=fresh))
        return _Parts(opening, step, parts.times, closing)

    def search(
        self, outline: Sequence[tuple[tuple[int, ...], int]], *, fresh: bool = False, closed: bool = False
    ) -> Schedule:
        assert self._distances is not None
        key = (tuple(qubits for qubits, _ in outline), fresh, closed)
        if key not in self._schedules:
            self._schedules[key] = search_swaps(
                outline, [self._home], self._distances, self._beam, fresh=fresh, closed=closed
            )
        return self._schedules[key]

    def _swapper(self, block: Block) -> Swapper:
        return Swapper(*split_terminal(block.ops), len(self._home), self._bits)


def _weighted(series: Iterable[_Parts], deepest: _Parts) -> list[Op]:
    """What a layout is chosen for: the deepest template, and once each pair that any template couples."""
    blocks = dict.fromkeys(block for parts in series for block in (parts.opening, parts.step, parts.closing))
    return [*deepest.typical(), *dict.fromkeys(op for b in blocks for op in b.ops if isinstance(op, CZ))]


def _block(ops: Iterable[Op]) -> Block:
    builder = Builder()
    builder.extend(merge_runs(ops))
    body, terminal = split_terminal(builder.block().ops)
    return Block((*body, *terminal))


def _fitters(
    series: Sequence[_Parts], parts: _Parts, width: int, bits: int, chip: Chip
) -> Iterator[tuple[_Fitter, tuple[int, ...]]]:
    """For each promising region, the home from which the step takes the fewest CZs."""
    if (layout := chip.place(_weighted(series, parts), width)) is not None:
        yield _Fitter(None, tuple(range(width)), bits), layout
    closed = bool(parts.times)
    swapper = Swapper(*split_terminal((parts.step if closed else parts.closing).ops), width, bits)
    outline = swapper.outline
    size = max(len(outline), 1) * (1 + width // 8)
    regions = chip.regions(width)[: share(_SEARCH_STEPS // 64, size, _MAX_REGIONS)]
    tries = share(_SEARCH_STEPS // 8, size * len(regions), _MAX_HOMES)
    beam = share(_SEARCH_STEPS, size * len(regions) * (tries + 3), _MAX_BEAM)
    for region in regions:
        distances = chip.distance_table(region)
        pairs = [(a, b) for a, b in permutations(range(width), 2) if distances[a][b] == 1]
        if len(pairs) == width * (width - 1):
            yield _Fitter(None, tuple(range(width)), bits), region
            continue
        rng = np.random.default_rng(0)
        homes = [swapper.sabre(CouplingMap(pairs), seed).start for seed in range(tries)]
        starts = homes + [tuple(rng.permutation(width).tolist()) for _ in range(4 * beam)]
        # Where a free run of two steps ends is near a layout that the step returns to.
        free = search_swaps(outline * (1 + closed), starts, distances, beam, fresh=not closed)
        homes = [free.sites, free.start, *homes][: tries + 1]
        fitters = [_Fitter(distances, home, bits, beam) for home in dict.fromkeys(homes)]
        yield min(fitters, key=lambda one: one.search(outline, fresh=not closed, closed=closed).czs), region
