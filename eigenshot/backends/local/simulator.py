"""The `local` backend: draws from exact chances where those are cheap to find, else runs trajectories."""

from __future__ import annotations

import threading
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from eigenshot.backends.contract import Program, Simulator
from eigenshot.backends.local import costs
from eigenshot.backends.solvers.density import density_seconds, has_one_slot, outcome_harmonics
from eigenshot.circuits.device import Device, Limits
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.circuits.noise.placement import place_noise
from eigenshot.circuits.template import CZ

if TYPE_CHECKING:
    from eigenshot.backends.local.trajectories import Trajectories

# A wider density matrix is too large to keep at many depths, and a longer wait looks like a hang.
_MAX_DENSITY_QUBITS, _MAX_DENSITY_SECONDS = 10, 30
# Trajectories are taken to cost their set-up, then a pass over the state for a few CZs of each faulty shot.
_TYPICAL_SHOTS, _START_SECONDS, _CZS_PER_PASS = 1e5, 0.5, 4


class LocalSimulator(Simulator):
    threaded = True

    def describe(self) -> Device:
        return Device(
            "local",
            dynamic=True,
            injects_noise=True,
            measures_system=True,
            forces_errors=True,
            jumps_steps=True,
        )

    def load(self, program: Program) -> Limits:
        self._samplers = samplers = _Samplers(program)
        return Limits(max_shots=costs.MAX_BATCH_SHOTS) if samplers.exact else samplers.trajectories.limits

    def sample(self, batch: Batch) -> np.ndarray:
        samplers = self._samplers
        exact = samplers.exact and not batch.insertions.codes.size and batch.faulty is None
        with samplers.lock:
            sampler = samplers.chances if exact else samplers.trajectories
        return sampler.sample(batch)


class _Samplers:
    """Each is made when it is first needed."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.exact = _density_is_cheaper(program)
        self.lock = threading.Lock()

    @cached_property
    def chances(self) -> _Chances:
        assert self._program.template is not None
        return _Chances(*outcome_harmonics([self._program.template], self._program.noise))

    @cached_property
    def trajectories(self) -> Trajectories:
        from eigenshot.backends.local.trajectories import Trajectories

        return Trajectories(self._program)


class _Chances:
    """Draws outcomes whose chances at offset r are a + b·cos r + c·sin r."""

    def __init__(self, harmonics: np.ndarray) -> None:
        self._below = np.cumsum(harmonics, axis=1) - harmonics

    def sample(self, batch: Batch) -> np.ndarray:
        draws = np.random.default_rng([batch.seed, 4]).random((batch.circuits, batch.shots_per_circuit))
        cos, sin = np.cos(batch.offsets)[:, None], np.sin(batch.offsets)[:, None]
        a, b, c = self._below
        outcomes, bit = np.zeros(draws.shape, np.int64), len(a)
        # Bisect the cumulative chances, from the highest bit down.
        while bit := bit >> 1:
            trial = outcomes | bit
            outcomes += bit * (draws >= a[trial] + b[trial] * cos + c[trial] * sin)
        return outcomes ^ batch.scrambles[:, None].astype(np.int64)


def _density_is_cheaper(program: Program) -> bool:
    template = program.template
    assert template is not None
    # Here only PEC twirls, and its inserted Paulis need trajectories.
    if program.twirled or template.width > _MAX_DENSITY_QUBITS or not has_one_slot(template):
        return False
    faulty = 1 - place_noise(template, program.noise).fidelity
    cycles = faulty * template.count(CZ) / _CZS_PER_PASS * costs.of_pass(0, 1 << template.width)
    seconds = _START_SECONDS + _TYPICAL_SHOTS * cycles / costs.CYCLES_PER_SECOND
    return density_seconds(template) < min(seconds, _MAX_DENSITY_SECONDS)
