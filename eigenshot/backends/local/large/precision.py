"""Sweeps in single precision, which doubles the speed, and gives the very outcomes of double precision.

The kernel bounds its rounding errors as it goes. A shot whose outcome they could have changed is run again
in double precision, with the same faults and the same random numbers.
"""

from __future__ import annotations

import numpy as np

from eigenshot.backends.local.kernels import sweep_shots
from eigenshot.backends.local.kernels.records import RETIRE, TABLES, Shots, SweepCode, aligned, stride_of
from eigenshot.circuits.jit.machine_code import has_wide_registers

_SINGLE_ROUNDING = 2.0**-24
# Beyond this bound on a whole circuit's error, too many shots would run twice.
_MAX_ERROR = 1e-2


def run_swept(code: SweepCode, shared_steps: int, shots: Shots, rng: np.random.Generator) -> None:
    steps, stride = code.steps, stride_of(code.steps)
    draws = rng.random((len(shots.outcomes), np.count_nonzero(steps["kind"] == RETIRE)))

    def run(number: type, rounding: float, lanes: int) -> None:
        left = shots._replace(order=shots.order[shots.outcomes[shots.order] < 0])
        if left.order.size:
            work = aligned(2 * stride + lanes * TABLES, number)
            sweep_shots(code, shared_steps, left, draws, rounding, work, stride, (0,) * lanes)

    shots.outcomes[shots.order] = -1
    if _SINGLE_ROUNDING * (steps["roundings"] @ steps["times"]) <= _MAX_ERROR:
        run(np.float32, _SINGLE_ROUNDING, 16 if has_wide_registers() else 8)
    run(np.float64, 0.0, 8)
