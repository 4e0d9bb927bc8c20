"""What a backend says about the machine behind it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from eigenshot.circuits.noise.models import PauliRates
from eigenshot.circuits.template.timing import Timing
from eigenshot.errors import Notice


@dataclass(frozen=True)
class Limits:
    """What one job may hold: shots of each circuit, circuits, and shots in all. None means no limit."""

    min_shots_per_circuit: int = 1
    max_shots_per_circuit: int | None = None
    max_circuits: int | None = None
    min_shots: int = 1
    max_shots: int | None = None


@dataclass(frozen=True)
class Price:
    """The estimated cost of a job, in the provider's `unit`.

    It is `per_job`, plus `per_circuit` for each circuit and `per_shot` for each shot. Where the charge is
    only known afterwards, a budget sets aside `margin` times the estimate.
    """

    unit: str
    per_job: float = 0.0
    per_shot: float = 0.0
    per_circuit: float = 0.0
    margin: float = 1.0
    # Where a job is split into parts that each pay `per_job`, the circuits that one part holds.
    circuits_per_fee: int | None = None
    # The trouble of one more circuit, in shots, beyond its price. It shapes jobs, and is never charged.
    circuit_effort: float = 0.0
    # The circuits that each job adds to check its counts, with as many shots as the others have.
    check_circuits: int = 0

    def of(self, circuits: int, shots: int, jobs: int = 1) -> float:
        """The cost of this many `circuits` and `shots` in all, spread over `jobs`."""
        if circuits and (checks := self.check_circuits * jobs):
            circuits, shots = circuits + checks, shots + checks * shots // circuits
        if jobs and self.circuits_per_fee:
            jobs *= max(1, math.ceil(circuits / jobs / self.circuits_per_fee))
        return self.per_job * jobs + self.per_circuit * circuits + self.per_shot * shots

    def times(self, factor: float) -> Price:
        return replace(
            self, **{name: factor * getattr(self, name) for name in ("per_job", "per_shot", "per_circuit")}
        )


# Where prices are unknown, a budget counts shots. Every vendor is slower or dearer with more circuits.
UNPRICED = Price("shots", per_shot=1.0, circuit_effort=30.0)


@dataclass(frozen=True)
class Device:
    """A simulator, a vendor's device model, or hardware.

    Args:
        name: What messages call it.
        qubits: The usable qubits, by the device's own numbers; templates are routed onto them. None means
            any.
        coupling: The pairs that have a two-qubit gate. None means all.
        calibration: It guides the layout and is the default PEC model. A rate of 1/2 or more, or a missing
            one where others are given, marks a dead qubit or coupler.
        dynamic: Whether it returns mid-circuit outcomes and acts on them.
        runs_gates: False when it samples the exact density from the recipe and needs no template.
        injects_noise: Whether it injects the spec's `noise`, having none of its own.
        hardware: Whether jobs cost money and outlive this process.
        limits: What any job may hold.
        price: Device models carry their hardware's price for choosing job shapes, but are never charged.
        listing_delay: Seconds that a new job may take to show up in `find`.
        forces_errors: Whether it can run shots that each hold an error, as the idealised two-term
            decomposition needs.
        jumps_steps: Whether it simulates a repeated step at once, so that a shot's time grows far slower than
            its gates.
        timing: Where it is known, qubits' waits are worked out from it. `calibration.idle` is for one of its
            layers.
        gate_room: Where a circuit's length is capped, the share of the cap that one CZ takes, and that of a
            one-qubit gate.
        caveats: What the user should know before paying, and with the result.
    """

    name: str
    qubits: tuple[int, ...] | None = None
    coupling: tuple[tuple[int, int], ...] | None = None
    calibration: PauliRates | None = None
    dynamic: bool = False
    runs_gates: bool = True
    injects_noise: bool = False
    hardware: bool = False
    limits: Limits = field(default_factory=Limits)
    price: Price | None = None
    listing_delay: float = 0.0
    forces_errors: bool = False
    jumps_steps: bool = False
    # Whether it returns every bit that a template measures, the system's too, as post-selection needs.
    measures_system: bool = False
    timing: Timing | None = None
    gate_room: tuple[float, float] = (0.0, 0.0)
    caveats: tuple[Notice, ...] = ()

    def room_for(self, two_qubit: float, one_qubit: float) -> float:
        """The share of the longest circuit that this many gates take."""
        return self.gate_room[0] * two_qubit + self.gate_room[1] * one_qubit
