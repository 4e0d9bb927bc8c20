"""The working part of a device, and where on it a circuit suffers least."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import combinations

from qiskit import QuantumCircuit
from qiskit.circuit import Measure as QiskitMeasure
from qiskit.circuit.library import CZGate
from qiskit.converters import circuit_to_dag
from qiskit.transpiler import InstructionProperties, Target
from qiskit.transpiler.passes import VF2Layout

from eigenshot.circuits.device import Device
from eigenshot.circuits.noise.models import Channel, PauliRates
from eigenshot.circuits.routing.placing import improved
from eigenshot.circuits.template import CZ, Measure, Op, Template
from eigenshot.circuits.template.timing import idle_layers
from eigenshot.errors import InputError

# Even at one error in 5,000 gates, fewer than one shot in 20,000 would get through this many.
MAX_CZ = 50_000
# Added to every CZ, so that fewer is better where the calibration is silent.
_LEAST_LOSS = 1e-6
_SEARCH_EFFORT = 1_000_000


def check_length(template: Template, device: Device) -> None:
    """Refuse a template that no signal would survive."""
    czs = template.count(CZ)
    if czs > MAX_CZ:
        raise InputError(
            f"backend: the circuit has {czs:,} two-qubit gates before routing, and no signal would survive "
            f"more than {MAX_CZ:,} on {device.name}. Use fewer window qubits or Trotter steps, or a smaller "
            "Hamiltonian; or simulate it with 'backend: local' or 'backend: spectral'."
        )


def _loss(rate: Channel | float | None, table: Mapping) -> float:
    """Minus the logarithm of the chance of no error. It is infinite for what is dead."""
    if rate is None:
        return math.inf if table else 0.0
    error = 1 - rate[0] if isinstance(rate, Sequence) else rate
    return -math.log1p(-max(error, 0.0)) if error < 0.5 else math.inf


class Chip:
    """Live qubits and couplers by the device's own numbers.

    `couplers[a][b]` is the loss of a CZ with the two one-qubit gates that come before it. For the
    searches, which know no schedule, it also holds each CZ's share of the waiting in `typical` operations.
    """

    def __init__(self, device: Device, typical: Sequence[Op], width: int | None = None) -> None:
        assert device.qubits is not None
        # Where qubits are all alike, the first `width` will do. Some vendors run all up to the highest used.
        alike = device.coupling is None and device.calibration is None
        self._device = device
        rates = device.calibration or PauliRates("calibration")
        self.readout: dict[int, float] = {}
        errors: dict[int, float] = {}
        self._idle: dict[int, float] = {}
        for qubit in sorted(device.qubits)[: width if alike else None]:
            tables: tuple[Mapping, ...] = (rates.one_qubit, rates.readout, rates.idle)
            gate, readout, idle = (_loss(table.get(qubit, table.get(None)), table) for table in tables)
            if math.isfinite(gate + readout + idle):
                errors[qubit], self.readout[qubit], self._idle[qubit] = gate, readout, idle
        czs = sum(isinstance(op, CZ) for op in typical)
        waiting = idle_layers(typical, device.timing).total() / max(2 * czs, 1)
        self.couplers: dict[int, dict[int, float]] = {qubit: {} for qubit in errors}
        self._gates: dict[int, dict[int, float]] = {qubit: {} for qubit in errors}
        for a, b in combinations(errors, 2) if device.coupling is None else sorted(device.coupling):
            loss = _loss(rates.pair(a, b), rates.two_qubit)
            if a in errors and b in errors and a != b and math.isfinite(loss):
                self._gates[a][b] = self._gates[b][a] = loss = loss + errors[a] + errors[b] + _LEAST_LOSS
                self.couplers[a][b] = self.couplers[b][a] = loss + waiting * (self._idle[a] + self._idle[b])

    def check_room(self, width: int) -> None:
        """Refuse a circuit that is wider than any connected part."""
        if width > self.largest_part:
            narrower = "a smaller window, 'circuit: qsp'"
            narrower += " or 'circuit: semiclassical'" * self._device.dynamic
            raise InputError(
                f"backend: the circuit needs {width} connected qubits, and {self._device.name} has only "
                f"{self.largest_part} that work and are connected. Use {narrower}, or a larger device."
            )

    def loss(self, ops: Sequence[Op], layout: Sequence[int]) -> float:
        """Minus the logarithm of the expected fidelity."""
        idle = idle_layers(ops, self._device.timing) if any(self._idle.values()) else Counter()
        total = sum(self._idle[layout[qubit]] * layers for qubit, layers in idle.items())
        for op in ops:
            if isinstance(op, CZ):
                total += self._gates[layout[op.a]][layout[op.b]]
            elif isinstance(op, Measure):
                total += self.readout[layout[op.qubit]]
        return total

    def distances(self, start: int, within: Iterable[int] | None = None) -> dict[int, int]:
        """Steps from `start` to each qubit that it can reach."""
        allowed = self.couplers.keys() if within is None else set(within)
        steps = {start: 0}
        queue = [start]
        for qubit in queue:
            for other in self.couplers[qubit]:
                if other in allowed and other not in steps:
                    steps[other] = steps[qubit] + 1
                    queue.append(other)
        return steps

    def distance_table(self, region: Sequence[int]) -> list[list[int]]:
        """Steps between the qubits of a connected region, by their places in it."""
        return [[steps[b] for b in region] for steps in (self.distances(a, region) for a in region)]

    @cached_property
    def largest_part(self) -> int:
        unseen, largest = set(self.couplers), 0
        while unseen:
            part = self.distances(min(unseen))
            unseen -= part.keys()
            largest = max(largest, len(part))
        return largest

    def regions(self, size: int) -> list[tuple[int, ...]]:
        """Connected sets of `size` qubits, the best of each shape found, the most promising first."""
        best: dict[tuple[int, ...], tuple[float, tuple[int, ...]]] = {}
        grown = {self._grow(start, size, compact) for start in self.couplers for compact in (True, False)}
        for region in sorted(grown - {()}):
            shape = tuple(sorted(sum(self.distances(qubit, region).values()) for qubit in region))
            # Further apart means more swaps.
            promise = (self.typical_loss(region) * sum(shape), region)
            best[shape] = min(best.get(shape, promise), promise)
        return [region for _, region in sorted(best.values())]

    def typical_loss(self, region: Sequence[int]) -> float:
        losses = [self.couplers[a][b] for a, b in combinations(region, 2) if b in self.couplers[a]]
        return sum(losses) / max(len(losses), 1)

    def _grow(self, start: int, size: int, compact: bool) -> tuple[int, ...]:
        """Add the best-coupled neighbour each time; if `compact`, the most linked, then the nearest."""
        region = {start: 0}
        border: dict[int, tuple[int, int, float]] = {}
        latest = start
        while len(region) < size:
            for other, loss in self.couplers[latest].items():
                if other not in region:
                    links, steps, least = border.get(other, (0, size, math.inf))
                    border[other] = (links - 1, min(steps, region[latest] + 1), min(least, loss))
            if not border:
                return ()
            latest = min(border, key=lambda qubit: border[qubit] if compact else border[qubit][2:])
            region[latest] = border.pop(latest)[1]
        return tuple(sorted(region))

    def place(self, ops: Sequence[Op], width: int) -> tuple[int, ...] | None:
        """The best layout found that needs no swap."""
        if not any(self.couplers.values()):
            return None
        circuit = QuantumCircuit(width, 1)
        for op in ops:
            if isinstance(op, CZ):
                circuit.cz(op.a, op.b)
            elif isinstance(op, Measure):
                circuit.measure(op.qubit, 0)
        # A step of the search costs more where qubits have many couplers.
        steps = _SEARCH_EFFORT // max(map(len, self.couplers.values()))
        search = VF2Layout(target=self._target, seed=-1, call_limit=steps, max_trials=steps)
        search.run(circuit_to_dag(circuit))
        found = search.property_set["layout"]
        names = list(self.couplers)
        if found is None:
            return None
        layout = tuple(names[found[qubit]] for qubit in circuit.qubits)
        return (
            improved(layout, *self._demands(ops, width), self._gates) if any(self._idle.values()) else layout
        )

    def _demands(self, ops: Sequence[Op], width: int) -> tuple[list[dict[int, float]], list[Counter[int]]]:
        """For each qubit, its loss from waiting and readout at each place, and its CZs with each other."""
        idle = idle_layers(ops, self._device.timing)
        measured = Counter(op.qubit for op in ops if isinstance(op, Measure))
        czs: list[Counter[int]] = [Counter() for _ in range(width)]
        for op in ops:
            if isinstance(op, CZ):
                czs[op.a][op.b] += 1
                czs[op.b][op.a] += 1
        own = [
            {at: idle[qubit] * self._idle[at] + measured[qubit] * self.readout[at] for at in self.couplers}
            for qubit in range(width)
        ]
        return own, czs

    @cached_property
    def _target(self) -> Target:
        """With no other one-qubit operation, since Qiskit would average its errors with the readout's."""

        def error(loss: float) -> InstructionProperties:
            return InstructionProperties(error=-math.expm1(-loss))

        index = {qubit: i for i, qubit in enumerate(self.couplers)}
        pairs = {(index[a], index[b]): error(loss) for a in index for b, loss in self.couplers[a].items()}
        target = Target(num_qubits=len(index))
        target.add_instruction(CZGate(), pairs)
        target.add_instruction(QiskitMeasure(), {(index[q],): error(self.readout[q]) for q in index})
        return target
