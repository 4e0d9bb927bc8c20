"""Fits a template to a device's qubits and couplers, for the best expected fidelity."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import permutations

import numpy as np
from qiskit.transpiler import CouplingMap

from eigenshot.circuits.device import Device
from eigenshot.circuits.routing.chip import Chip, check_length
from eigenshot.circuits.routing.merging import merge_repeat, merge_runs
from eigenshot.circuits.routing.sabre import Swapper
from eigenshot.circuits.routing.series import route_series
from eigenshot.circuits.routing.shapes import synthesis_for
from eigenshot.circuits.routing.swap_search import Schedule, search_swaps, share
from eigenshot.circuits.routing.tidying import compacted, needed, split_terminal
from eigenshot.circuits.template import Block, Op, Repeat, Template

__all__ = ["route", "route_series", "synthesis_for"]

_SABRE_STEPS, _MAX_REGIONS = 20_000, 8
_BEAM_STEPS, _MAX_BEAM = 50_000, 64
_FINISHED_STEPS, _MAX_FINISHED = 2_000, 8


def route(template: Template, device: Device) -> Template:
    """The same distribution of outcomes, in one block that uses only live qubits and couplers.

    Qubits that no outcome depends on are left out, and no others are brought in.
    """
    ops, used = compacted(needed(merge_runs(_unrolled(template, device))))
    width = len(used)
    chip = Chip(device, ops, width)
    chip.check_room(width)
    candidates = []
    if (layout := chip.place(ops, width)) is not None:
        candidates.append((ops, layout))
    # A layout without swaps can still lose, if it is forced onto a poor coupler.
    for routed, region in _routings(ops, width, template.bits, chip):
        candidates += [(routed, region), (routed, chip.place(routed, width) or region)]
    ops, layout = min(candidates, key=lambda candidate: chip.loss(*candidate))

    # A site falls out of use where a qubit that was reset could stand in for it.
    ops, used = compacted(ops)
    body, terminal = split_terminal(ops)
    block = Block((*body, *terminal))
    return Template(len(used), template.bits, (Repeat(block, 1),), tuple(layout[site] for site in used))


def _unrolled(template: Template, device: Device) -> list[Op]:
    merged = {repeat: merge_repeat(repeat) for repeat in set(template.repeats)}
    template = replace(template, repeats=tuple(merged[repeat] for repeat in template.repeats))
    check_length(template, device)
    return list(template.unrolled())


def _routings(
    ops: Sequence[Op], width: int, bits: int, chip: Chip
) -> Iterator[tuple[list[Op], tuple[int, ...]]]:
    """The most promising of many tries, each on a region of just `width` qubits."""
    swapper = Swapper(*split_terminal(ops), width, bits)
    size = max(len(swapper.outline), 1)
    regions = chip.regions(width)[: share(_SABRE_STEPS // 4, size, _MAX_REGIONS)]
    seeds = share(_SABRE_STEPS, size * len(regions), 4 * width)
    beam = share(_BEAM_STEPS, size * len(regions) * (1 + width // 8), _MAX_BEAM)
    tried = []
    for region in regions:
        distances = chip.distance_table(region)
        if max(map(max, distances)) <= 1:
            yield list(ops), region
            continue
        schedules = _schedules(swapper, tuple(map(tuple, distances)), seeds, beam)
        loss = chip.typical_loss(region)
        tried += [((rank, item.czs * loss), item, region) for rank, item in enumerate(schedules)]
    # Each region's best goes first, since its shape may fit somewhere better than the region itself.
    tried.sort(key=lambda entry: entry[0])
    for _, schedule, region in tried[: share(_FINISHED_STEPS, size, _MAX_FINISHED)]:
        yield needed(merge_runs(swapper.write(schedule.start, schedule.steps))), region


@lru_cache(maxsize=8 * _MAX_REGIONS)
def _schedules(
    swapper: Swapper, distances: tuple[tuple[int, ...], ...], seeds: int, beam: int
) -> list[Schedule]:
    """With the fewest CZs first. They are kept, since a planner tries many circuits that differ in angles."""
    width = len(distances)
    coupling = CouplingMap([(a, b) for a, b in permutations(range(width), 2) if distances[a][b] == 1])
    schedules = [swapper.sabre(coupling, seed) for seed in range(seeds)]
    rng = np.random.default_rng(0)
    starts = [schedule.start for schedule in schedules]
    starts += [tuple(rng.permutation(width).tolist()) for _ in range(4 * beam)]
    schedules.append(search_swaps(swapper.outline, starts, [*map(list, distances)], beam))
    return sorted(schedules, key=lambda schedule: schedule.czs)
