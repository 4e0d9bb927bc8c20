"""What a circuit takes in the surface code, by Qualtran's model of Gidney and Fowler, arXiv:1812.01238."""

from __future__ import annotations

import math
from functools import cache
from importlib.metadata import version
from typing import NamedTuple

import numpy as np
from qualtran.bloqs.phase_estimation import LPResourceState
from qualtran.bloqs.state_preparation import PrepareUniformSuperposition
from qualtran.resource_counting import GateCounts
from qualtran.surface_code import (
    BeverlandEtAlRotationCost,
    LogicalErrorModel,
    MultiFactory,
    QECScheme,
    iter_ccz2t_factories,
    iter_simple_data_blocks,
)

from eigenshot.experiments.resources.step import Step, count_gates
from eigenshot.experiments.spec.resources import ResourcesSpec

MODEL = f"Gidney-Fowler surface code with CCZ factories, by Qualtran {version('qualtran')}"
# The model lets data take in magic states at any rate, which holds for a few factories only.
_MOST_FACTORIES = 4
LARGEST_DISTANCE = 63
# The chance of failure that the rotations of the textbook's circuit may add.
_SYNTHESIS_ERROR = 1e-3
# Factories are asked about so many gates, that their rounding is lost.
_MANY = 10**9


class Layouts(NamedTuple):
    """One circuit on every layout of the machine. `errors` is its expected number of logical faults."""

    physical_qubits: np.ndarray
    hours: np.ndarray
    errors: np.ndarray
    distance: np.ndarray
    factories: np.ndarray


def textbook_calls(step: Step, precision: float) -> int:
    """⌈πλ/ε⌉ calls give one shot of a sine window the error ε."""
    return math.ceil(math.pi / (step.time * (precision - step.bias)))


def rotation_cost(step: Step, precision: float, calls: int = 0) -> tuple[int, float]:
    """The T gates and the error of one rotation, by the mixed fallback synthesis.

    A shallow circuit's rotations are as fine as the textbook's, since an error in a call's phase would be an
    error in the energy however few calls there are.
    """
    error = _SYNTHESIS_ERROR / (max(calls, textbook_calls(step, precision)) * max(step.gates.rotation, 1))
    return int(BeverlandEtAlRotationCost.rotation_cost(error).t), error


@cache
def _control_gates(controls: int, window: str) -> GateCounts:
    """The window, and a semiclassical Fourier transform, whose one rotation a control holds the offset."""
    prepare = LPResourceState(controls) if window == "sine" else PrepareUniformSuperposition(2**controls - 1)
    # Where the depth is no power of two, the top control makes fewer calls, at the cost of two additions.
    return count_gates(prepare) + GateCounts(rotation=controls, toffoli=2 * controls)


class Machine:
    """Every choice of the data's code distance, the two distances of a factory, and their number."""

    def __init__(self, spec: ResourcesSpec) -> None:
        self._cycle = spec.cycle
        self._noise = LogicalErrorModel(
            qec_scheme=QECScheme.make_gidney_fowler(), physical_error=spec.physical_error
        )
        self._blocks = list(iter_simple_data_blocks(3, LARGEST_DISTANCE + 1))
        counts = range(1, _MOST_FACTORIES + 1) if spec.factories == "auto" else [spec.factories]
        kinds = list(iter_ccz2t_factories(5, LARGEST_DISTANCE // 2, LARGEST_DISTANCE + 1))
        factories = [MultiFactory(kind, count) for count in counts for kind in kinds]
        self._counts = np.repeat(counts, len(kinds))
        self._footprints = np.array([factory.n_physical_qubits() for factory in factories])
        # Cycles and faults are linear in the gates, so each factory is asked once for each kind of gate.
        gates = GateCounts(toffoli=_MANY), GateCounts(t=_MANY)
        self._cycles = np.array([[f.n_cycles(g, self._noise) / _MANY for g in gates] for f in factories])
        self._faults = np.array([[f.factory_error(g, self._noise) / _MANY for g in gates] for f in factories])

    def layouts(self, step: Step, precision: float, calls: int, window: str) -> Layouts:
        controls = calls.bit_length()
        gates = step.gates * calls + _control_gates(max(controls, 2), window)
        t_gates, error = rotation_cost(step, precision, calls)
        magic = gates.total_t_and_ccz_count(ts_per_rotation=t_gates)
        counts = np.array([magic["n_ccz"], magic["n_t"]], float)
        cycles, qubits = self._cycles @ counts, step.qubits + controls
        rows = [
            (block.n_physical_qubits(qubits), block.data_error(qubits, 1, self._noise), block.data_d)
            for block in self._blocks
        ]
        footprints, faults, distances = (np.array(column)[:, None] for column in zip(*rows, strict=True))
        columns = np.broadcast_arrays(
            footprints + self._footprints,
            cycles * self._cycle / 3600,
            faults * cycles + self._faults @ counts + float(gates.rotation) * error,
            distances,
            self._counts,
        )
        return Layouts(*(column.ravel() for column in columns))
