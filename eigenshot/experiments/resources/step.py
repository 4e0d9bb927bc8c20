"""One call to the unitary whose phase is measured."""

from __future__ import annotations

from dataclasses import dataclass

from qualtran import Bloq
from qualtran.resource_counting import GateCounts, QECGatesCost, get_cost_value
from qualtran.resource_counting.generalizers import generalize_cswap_approx


class Unfit(Exception):
    """An encoding does not suit the Hamiltonian. The message can follow the encoding's name."""


@dataclass(frozen=True)
class Step:
    """The logical cost of one controlled call, and what it does to the energy.

    A walk has the phases ±arccos(E/norm), which change by at least 1/norm for each unit of energy. A Trotter
    step has the phase E·`time_step`, and shifts E by at most `bias`. `qubits` leaves out the controls.
    """

    norm: float
    gates: GateCounts
    qubits: int
    assumption: str
    time_step: float | None = None
    bias: float = 0.0

    @property
    def time(self) -> float:
        """The phase for each unit of energy."""
        return self.time_step or 1 / self.norm

    @property
    def toffolis(self) -> int:
        return int(self.gates.total_t_and_ccz_count()["n_ccz"])


def count_gates(*bloqs: Bloq) -> GateCounts:
    """Qualtran's count, from the bloqs' structure alone. A swap takes a Toffoli in place of 4 T."""
    counts = (get_cost_value(bloq, QECGatesCost(), generalizer=generalize_cswap_approx) for bloq in bloqs)
    return sum(counts, GateCounts())
