"""Asks Qiskit's SABRE where to swap, and writes the circuit out with those swaps in it."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreLayout

from eigenshot.circuits.builder import HADAMARD
from eigenshot.circuits.merging import Run, gather_runs
from eigenshot.circuits.template import CZ, Feedback, Gate, Measure, Op, Reset


class Schedule(NamedTuple):
    """Qubit q starts at site `start[q]`. A step is "swap", "cz" (a run) or "measure", with its sites."""

    start: list[int]
    steps: list[tuple[str, tuple[int, ...]]]


class Swapper:
    """Routes `body`, and then makes the `terminal` measurements wherever their qubits have ended up.

    SABRE sees only an outline: one CZ for each run, and one measurement for whatever writes or reads a bit.
    So it keeps feedback after its measurement, and never touches an angle.
    """

    def __init__(self, body: Sequence[Op], terminal: Sequence[Measure], width: int, bits: int) -> None:
        self._terminal = terminal
        self._wires: list[list[Run | Op]] = [[] for _ in range(width)]
        self._run_czs: list[list[int]] = [[] for _ in range(width)]
        outline = QuantumCircuit(width, bits)
        for item in gather_runs(body):
            if isinstance(item, Run):
                outline.cz(item.a, item.b)
                for qubit in (item.a, item.b):
                    self._wires[qubit].append(item)
                    self._run_czs[qubit].append(item.czs)
            elif not isinstance(item, CZ):
                self._wires[item.qubit].append(item)
                if isinstance(item, Measure | Feedback):
                    outline.measure(item.qubit, item.bit)
        self._outline = circuit_to_dag(outline)
        self.size = len(outline)

    def schedule(self, coupling: CouplingMap, seed: int) -> Schedule:
        sabre = SabreLayout(coupling, seed=seed, max_iterations=2, swap_trials=1, layout_trials=1)
        routed = sabre.run(self._outline)
        site = {qubit: index for index, qubit in enumerate(routed.qubits)}
        steps = [(node.name, tuple(site[q] for q in node.qargs)) for node in routed.topological_op_nodes()]
        return Schedule([sabre.property_set["layout"][qubit] for qubit in self._outline.qubits], steps)

    def expected_czs(self, schedule: Schedule) -> int:
        """Nearly what is left after merging, at a small part of the cost of finding out."""
        tenant = {site: qubit for qubit, site in enumerate(schedule.start)}
        runs = [iter(czs) for czs in self._run_czs]
        latest: dict[int, list[int]] = {}
        pairs = []
        for name, sites in schedule.steps:
            if name == "measure":
                latest[sites[0]] = []
                continue
            a, b = sites
            if name == "swap":
                tenant[a], tenant[b] = tenant[b], tenant[a]
                czs = (0, 2, 3)[(a in latest) + (b in latest)]
            else:
                czs, _ = next(runs[tenant[a]]), next(runs[tenant[b]])
            if latest.get(a) and latest[a] is latest.get(b):
                latest[a].append(czs)
            elif czs:
                latest[a] = latest[b] = [czs]
                pairs.append(latest[a])
        return sum(2 if sorted(czs) == [1, 3] else min(sum(czs), 3) for czs in pairs)

    def write(self, schedule: Schedule) -> Iterator[Op]:
        """The operations on sites. One-qubit gates wait until they are needed, so more swaps meet a |0⟩."""
        site = list(schedule.start)
        tenant = {at: qubit for qubit, at in enumerate(site)}
        wires = [deque(wire) for wire in self._wires]
        blank, measured = set(site), set()

        def moved(op: Op) -> Iterator[Op]:
            if isinstance(op, CZ):
                blank.difference_update((site[op.a], site[op.b]))
                yield CZ(site[op.a], site[op.b])
                return
            at = site[op.qubit]
            if isinstance(op, Reset):
                yield from cleared(at)
                return
            blank.discard(at)
            if isinstance(op, Gate):
                yield Gate(at, op.matrix, op.offset_weight)
            elif isinstance(op, Feedback):
                yield Feedback(at, op.bit, op.angle)
            else:
                measured.add(at)
                yield Measure(at, op.bit)

        def cleared(at: int) -> Iterator[Op]:
            if at not in blank:
                yield Reset(at)
            blank.add(at)
            measured.discard(at)

        def catch_up(qubit: int) -> Iterator[Op]:
            wire = wires[qubit]
            while wire and isinstance(op := wire[0], Gate | Reset):
                wire.popleft()
                yield from moved(op)

        for name, sites in schedule.steps:
            if name == "swap":
                for at in sorted(measured.intersection(sites)):
                    yield from cleared(at)
                a, b = sorted(sites, key=lambda at: at in blank)
                # Moving a state onto |0⟩ takes two CXs, not three.
                for control, target in [(a, b), (b, a), (a, b)][: (3, 2, 0)[(a in blank) + (b in blank)]]:
                    yield from (Gate(target, HADAMARD), CZ(control, target), Gate(target, HADAMARD))
                if (a in blank) != (b in blank):
                    blank.symmetric_difference_update(sites)
                tenant[a], tenant[b] = tenant[b], tenant[a]
                site[tenant[a]], site[tenant[b]] = a, b
                continue
            for at in sites:
                yield from catch_up(tenant[at])
                item = wires[tenant[at]].popleft()
            for op in item.ops if isinstance(item, Run) else [item]:
                yield from moved(op)
        for measure in self._terminal:
            yield from catch_up(measure.qubit)
            yield from moved(measure)
