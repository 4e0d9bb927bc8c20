"""Fits a template to a device's qubits and couplers, for the best expected fidelity."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from qiskit.transpiler import CouplingMap

from eigenshot.circuits.builder import Builder
from eigenshot.circuits.chip import Chip
from eigenshot.circuits.device import Device
from eigenshot.circuits.merging import merge_repeat, merge_runs
from eigenshot.circuits.swaps import Swapper
from eigenshot.circuits.template import CZ, Block, Feedback, Measure, Op, Repeat, Reset, Template, qubits_of
from eigenshot.errors import InputError

# Even at one error in 5,000 gates, fewer than one shot in 20,000 would get through this many.
MAX_CZ = 50_000
# Effort is counted in gates and not in seconds, so that every machine finds the same circuit.
_GATES_TRIED, _MAX_TRIES = 30_000, 300
_GATES_FINISHED, _MAX_FINISHED = 2_000, 8
_MAX_REGIONS = 8


def route(template: Template, device: Device) -> Template:
    """The same distribution of outcomes, in one block that uses only live qubits and couplers.

    Qubits that no outcome depends on are left out, and no others are brought in.
    """
    ops, used = _compacted(_needed(merge_runs(_unrolled(template, device))))
    width = len(used)
    chip = Chip(device)
    if width > chip.largest_part:
        narrower = "a smaller window, 'circuit: qsp'" + (" or 'circuit: semiclassical'" * device.dynamic)
        raise InputError(
            f"backend: the circuit needs {width} connected qubits, and {device.name} has only "
            f"{chip.largest_part} that work and are connected. Use {narrower}, or a larger device."
        )
    candidates = []
    if (layout := chip.place(ops, width)) is not None:
        candidates.append((ops, layout))
    # A layout without swaps can still lose, if it is forced onto a poor coupler.
    for routed, region in _routings(ops, width, template.bits, chip):
        candidates += [(routed, region), (routed, chip.place(routed, width) or region)]
    ops, layout = min(candidates, key=lambda candidate: chip.loss(*candidate))

    builder = Builder()
    builder.extend(ops)
    body, terminal = _split_terminal(builder.block().ops)
    return Template(width, template.bits, (Repeat(Block((*body, *terminal)), 1),), layout)


def _unrolled(template: Template, device: Device) -> list[Op]:
    merged = {repeat: merge_repeat(repeat) for repeat in set(template.repeats)}
    template = replace(template, repeats=tuple(merged[repeat] for repeat in template.repeats))
    czs = template.count(CZ)
    if czs > MAX_CZ:
        raise InputError(
            f"backend: the circuit has {czs:,} two-qubit gates before routing, and no signal would survive "
            f"more than {MAX_CZ:,} on {device.name}. Use fewer window qubits or Trotter steps, or a smaller "
            "Hamiltonian; or simulate it with 'backend: local' or 'backend: spectral'."
        )
    return list(template.unrolled())


def _routings(
    ops: Sequence[Op], width: int, bits: int, chip: Chip
) -> Iterator[tuple[list[Op], tuple[int, ...]]]:
    """The most promising of many tries, each on a region of just `width` qubits."""
    swapper = Swapper(*_split_terminal(ops), width, bits)
    size = max(swapper.size, 1)
    tries = min(max(_GATES_TRIED // size, 1), _MAX_TRIES, 4**width // 8 + 1)
    regions = chip.regions(width)[: min(tries, _MAX_REGIONS)]
    if width == 1:
        yield list(ops), min(((qubit,) for qubit in chip.readout), key=lambda layout: chip.loss(ops, layout))
        return
    tried = []
    for region in regions:
        pairs = [(a, b) for a, b in combinations(range(width), 2) if region[b] in chip.couplers[region[a]]]
        coupling = CouplingMap(pairs + [(b, a) for a, b in pairs])
        all_to_all = len(pairs) == width * (width - 1) // 2
        for seed in range(1 if all_to_all else tries // len(regions)):
            schedule = swapper.schedule(coupling, seed)
            tried.append((swapper.expected_czs(schedule) * chip.typical_loss(region), schedule, region))
    tried.sort(key=lambda entry: entry[0])
    for _, schedule, region in tried[: min(max(_GATES_FINISHED // size, 1), _MAX_FINISHED)]:
        yield _needed(merge_runs(swapper.write(schedule))), region


def _needed(ops: Sequence[Op]) -> list[Op]:
    """What the measurements depend on, ordered by the first that needs it, so that few qubits are live."""
    qubit_due: dict[int, int] = {}
    bit_due: dict[int, int] = {}
    kept = []
    never = len(ops)
    for index in reversed(range(len(ops))):
        op = ops[index]
        due = min(qubit_due.get(qubit, never) for qubit in qubits_of(op))
        if isinstance(op, Measure):
            due = min(due, index, bit_due.get(op.bit, never))
        if due < never:
            kept.append((due, index))
            qubit_due.update(dict.fromkeys(qubits_of(op), due))
            if isinstance(op, Measure | Feedback):
                bit_due[op.bit] = min(due, bit_due.get(op.bit, never))
    return [ops[index] for _, index in sorted(kept)]


def _compacted(ops: Sequence[Op]) -> tuple[list[Op], list[int]]:
    """The operations on qubits 0, 1, …, and the qubits that these stand for."""
    used = sorted({qubit for op in ops for qubit in qubits_of(op)})
    builder = Builder()
    builder.extend(ops, [used.index(q) if q in used else -1 for q in range(used[-1] + 1)])
    return list(builder.block().ops), used


def _split_terminal(ops: Iterable[Op]) -> tuple[list[Op], list[Measure]]:
    """Set apart the measurements that nothing follows, on their qubit or their bit."""
    body: list[Op] = []
    terminal: list[Measure] = []
    reused: set[int] = set()
    read: set[int] = set()
    for op in reversed(list(ops)):
        if isinstance(op, Measure) and op.qubit not in reused and op.bit not in read:
            terminal.append(op)
        else:
            body.append(op)
        if isinstance(op, Reset):
            reused.add(op.qubit)
        elif isinstance(op, Feedback):
            read.add(op.bit)
    return body[::-1], terminal[::-1]
