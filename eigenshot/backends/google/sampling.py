"""Samples many bindings of one noisy Cirq circuit, as a density matrix or as trajectories."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from eigenshot.backends.google.fusion import Group, Step, fuse, superoperators
from eigenshot.backends.google.gates import symbol_names, unitaries
from eigenshot.circuits.device import Limits, Price
from eigenshot.errors import InputError

MAX_QUBITS = 24
MAX_DENSITY_QUBITS = 11
_BATCH_SECONDS = 5.0
_MAX_SHOT_SECONDS = 600.0
# Rough costs, which only have to rank the methods and size the batches. Being fixed, they keep a seeded
# run the same on every machine.
_STEP_SECONDS = 1.5e-4
_ENTRY_SECONDS = 1e-8
_DRAW_SECONDS = 2e-6

_ONCE, _EACH_CIRCUIT, _EACH_SHOT = range(3)
Records = dict[str, np.ndarray]


class Sampling:
    """`ops` may hold `varying` gates with the symbols of `symbol_names`, and feedback with other symbols."""

    def __init__(self, ops: Sequence[cirq.Operation], varying: int) -> None:
        qubits = sorted({qubit for op in ops for qubit in op.qubits})
        columns = {name: column for column, name in enumerate(symbol_names(varying)[::3])}
        self._methods = [_Method(ops, qubits, columns, density=False)]
        if len(qubits) <= MAX_DENSITY_QUBITS and self._methods[0].price.per_shot > _DRAW_SECONDS:
            self._methods.append(_Method(ops, qubits, columns, density=True))

    @property
    def price(self) -> Price:
        """Of the method that suits a circuit with many shots."""
        return self._cheapest(100).price

    def run(
        self, exponents: np.ndarray, feedback: Mapping[str, float], shots: int, seed: Sequence[int]
    ) -> Records:
        """The bits of each measurement key, for one circuit's table of exponents."""
        return self._cheapest(shots).run(unitaries(exponents), feedback, shots, seed)

    def _cheapest(self, shots: int) -> _Method:
        return min(self._methods, key=lambda method: method.price.of(1, shots))


def batch_limits(price: Price, backend: str) -> Limits:
    """Limits that keep a batch to seconds, so that an interrupted run loses little."""
    if price.of(1, 1) > _MAX_SHOT_SECONDS:
        raise too_large(backend, f"would take about {price.of(1, 1) / 60:,.0f} minutes for one shot")
    return Limits(
        max_circuits=max(1, int(_BATCH_SECONDS / price.per_circuit)),
        max_shots=max(1, int(max(_BATCH_SECONDS, price.per_circuit) / price.per_shot)),
    )


def too_large(backend: str, reason: str) -> InputError:
    return InputError(
        f"backend: this circuit is too large for {backend}: it {reason}. Use 'backend: local', which is much "
        "faster, or give the window fewer qubits or the evolution fewer steps."
    )


class _Method:
    """Runs each step as seldom as its past allows: once, once a circuit, or once a shot."""

    def __init__(
        self, ops: Sequence[cirq.Operation], qubits: list[cirq.Qid], columns: dict[str, int], *, density: bool
    ) -> None:
        self._qubits = qubits
        self._density = density
        self._random = np.random.RandomState()
        dynamic = any(op.gate is None or isinstance(op.gate, cirq.ResetChannel) for op in ops)
        steps = fuse(ops, columns, density=density)
        self._terminal = {} if dynamic else _measured_qubits(ops)
        self._feedbacks = [op for op in ops if op.gate is None]
        self._sections: tuple[list[Step], ...] = ([], [], [])
        levels = dict.fromkeys(qubits, _ONCE)
        for step in steps:
            if isinstance(step, Group) and not step.is_random:
                level = max(_EACH_CIRCUIT if step.varies else _ONCE, *map(levels.__getitem__, step.qubits))
            elif not dynamic and isinstance(getattr(step, "gate", None), cirq.MeasurementGate):
                continue
            else:
                level = _EACH_SHOT
            levels.update(dict.fromkeys(step.qubits, level))
            self._sections[level].append(step)
        self.price = self._estimate_price()
        self._start: Any = None

    def run(
        self, gates: np.ndarray, feedback: Mapping[str, float], shots: int, seed: Sequence[int]
    ) -> Records:
        self._random.seed(np.random.SeedSequence(seed).generate_state(4))
        varying = superoperators(gates) if self._density else gates
        resolver = cirq.ParamResolver(dict(feedback.items()))
        bound = {id(op): cirq.resolve_parameters(op, resolver) for op in self._feedbacks}

        def advance(state: Any, section: int) -> Any:
            ops = (
                step.operation(varying, self._random)
                if isinstance(step, Group)
                else bound.get(id(step), step)
                for step in self._sections[section]
            )
            return self._simulate(cirq.Circuit.from_moments(*map(cirq.Moment.from_ops, ops)), state.copy())

        if self._start is None:
            self._start = advance(self._zero_state(), _ONCE)
        state = advance(self._start, _EACH_CIRCUIT)
        if not self._sections[_EACH_SHOT]:
            return self._read(state, shots)
        rows = [self._read(advance(state, _EACH_SHOT), 1) for _ in range(shots)]
        return {key: np.concatenate([row[key] for row in rows]) for key in rows[0]}

    def _simulate(self, circuit: cirq.Circuit, state: Any) -> Any:
        """Changes `state` in place."""
        simulator = cirq.DensityMatrixSimulator() if self._density else cirq.Simulator()
        deque(simulator.simulate_moment_steps(circuit, qubit_order=self._qubits, initial_state=state), 0)
        return state

    def _read(self, state: Any, shots: int) -> Records:
        if not self._terminal:
            return {key: np.array(bits) for key, bits in state.log_of_measurement_results.items()}
        bits = state.sample(list(self._terminal.values()), shots, self._random)
        return dict(zip(self._terminal, bits.T, strict=True))

    def _zero_state(self) -> cirq.SimulationProductState:
        """Qubits stay apart until a gate joins them, so the long early evolutions act on small states."""
        kind: Any = cirq.DensityMatrixSimulationState if self._density else cirq.StateVectorSimulationState
        shared: dict[str, Any] = {"classical_data": cirq.ClassicalDataDictionaryStore()}
        dtype = np.complex64 if self._density else np.complex128
        parts = {
            qubit: kind(qubits=[qubit] if qubit else [], prng=self._random, dtype=dtype, **shared)
            for qubit in (*self._qubits, None)
        }
        return cirq.SimulationProductState(parts, self._qubits, split_untangled_states=True, **shared)

    def _estimate_price(self) -> Price:
        joined = {qubit: frozenset([qubit]) for qubit in self._qubits}
        base = 4 if self._density else 2
        seconds = [0.0, 0.0, 0.0]
        for level, steps in enumerate(self._sections):
            for step in steps:
                part = joined[step.qubits[0]]
                if step.qubits[-1] not in part:
                    part |= joined[step.qubits[-1]]
                    joined.update(dict.fromkeys(part, part))
                seconds[level] += _STEP_SECONDS + _ENTRY_SECONDS * base ** len(part)
        copy_and_read = 10 * _STEP_SECONDS + _ENTRY_SECONDS * base ** len(self._qubits)
        per_shot = seconds[_EACH_SHOT] + copy_and_read if seconds[_EACH_SHOT] else _DRAW_SECONDS
        return Price("seconds", per_shot=per_shot, per_circuit=seconds[_EACH_CIRCUIT] + copy_and_read)


def _measured_qubits(ops: Sequence[cirq.Operation]) -> dict[str, cirq.Qid]:
    return dict(
        sorted((op.gate.key, op.qubits[0]) for op in ops if isinstance(op.gate, cirq.MeasurementGate))
    )
