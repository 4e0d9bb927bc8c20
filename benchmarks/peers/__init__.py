"""Other simulators, each set up as well as we know how, on eigenshot's own circuits and noise."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from benchmarks.peers.aer import Aer
from benchmarks.peers.engines import Cirq, Qsim, Qulacs
from benchmarks.peers.trajectories import Trajectories
from eigenshot.backends import Batch, Program


class Sampler(Protocol):
    def sample(self, batch: Batch) -> np.ndarray: ...


class Peer(NamedTuple):
    """`setups` are tried in turn, and the quickest is timed. A `narrow` peer runs the semiclassical form."""

    name: str
    narrow: bool
    setups: list[Callable[[Program], Sampler]]


def peers() -> Iterator[Peer]:
    aer = [partial(Aer, fusion_enable=False), partial(Aer, fusion_enable=True, fusion_threshold=1)]
    yield Peer("Aer, static", False, [*aer])
    yield Peer("Aer, narrow", True, [*aer])
    for name, engine in {"Cirq": Cirq, "qsim": Qsim, "Qulacs": Qulacs}.items():
        yield Peer(name, True, [partial(Trajectories, engine=engine, fusion=n) for n in range(2, 7)])
