"""What a store holds besides its shots, as typed records."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from eigenshot.circuits.device import Price
from eigenshot.errors import Notice
from eigenshot.estimators.samples import Samples
from eigenshot.experiments.batching import Batching
from eigenshot.experiments.budget import Systematic
from eigenshot.experiments.settings import Evidence, Role, Settings
from eigenshot.runner.store.goal import Goal
from eigenshot.runner.store.shots import Circuits, Sampling, StoredBatch


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, ser_json_inf_nan="constants")


class Solution(Record):
    """A classical solution, for the cross-check alone.

    `energies` and `overlaps` are of the levels that the start state touches; above `known` there may be more.
    `ground` is the lowest level of all, and for electrons the lowest with as many of them.
    """

    energies: tuple[float, ...]
    overlaps: tuple[float, ...]
    known: float | None = None
    ground: float | None = None


class Facts(Record):
    """What holds for the whole store. One of imported shots has no `identity`, `backend` or `seed`.

    `goal_since` is the shots that had been taken when the goal last changed. `approved` is the total that
    may be spent, in `unit`. Every result repeats the `notes`. `result` is the last one, as `--json` prints
    it, and `no_peak` says why there was none. `price` and `listing_delay` are the hardware's as last seen,
    and `unbilled` holds the ids of ended jobs whose bills are still to come. `account` paid for the last job.
    `machine_recorded` says that `backend` holds all that the user's object told of its machine.
    """

    id: str = ""
    name: str = ""
    identity: dict[str, Any] | None = None
    backend: str | None = None
    machine_recorded: bool = False
    account: str | None = None
    seed: int = 0
    goal: Goal = Goal()
    goal_since: int | None = None
    approved: float = 0.0
    unit: str | None = None
    price: Price | None = None
    # A store that does not say gets the longest of any provider.
    listing_delay: float = 30.0
    unbilled: tuple[str, ...] = ()
    notes: tuple[Notice, ...] = ()
    finished: bool = False
    result: dict[str, Any] | None = None
    no_peak: str | None = None
    solution: Solution | None = None


class Resources(Record):
    """Of a stage's deepest circuit. A backend without gates has only the first two."""

    calls_to_u: int
    window_infidelity: float
    qubits: int | None = None
    one_qubit_gates: int | None = None
    two_qubit_gates: int | None = None
    depth: int | None = None
    layout: tuple[int, ...] | None = None


class Provenance(Record):
    """How shots were taken, as far as their estimate cares. It goes along with an export.

    `fidelity` is None if it is unknown. `pec_source` says where PEC's model came from, and `ordered` that
    the batches are in the order in which they were taken. `choices` are the planner's reasons, and
    `deepest` the most two-qubit gates in a circuit. `systematic` and `evidence` are as in `Settings`.
    """

    trotter_error: float | None = None
    trotter_exact: bool = False
    fidelity: float | None = None
    pec_source: str | None = None
    simulated: bool = False
    ordered: bool = True
    choices: tuple[str, ...] = ()
    deepest: int | None = None
    systematic: Systematic | None = None
    evidence: Evidence | None = None


class StageDetails(Provenance):
    """Imported shots have no `settings`, `batching` or `resources`."""

    warnings: tuple[Notice, ...] = ()
    versions: dict[str, str] = {}
    settings: Settings | None = None
    batching: Batching | None = None
    resources: Resources | None = None
    pec_model: dict[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class StageRecord:
    """`samplings` has an entry for each template. All have one form, window, interval and mitigation."""

    number: int
    role: Role
    samplings: tuple[Sampling, ...]
    details: StageDetails

    @property
    def sampling(self) -> Sampling:
        """That of the first template, which stands for the stage."""
        return self.samplings[0]

    @property
    def settings(self) -> Settings:
        """Of a stage that was run, not imported."""
        assert self.details.settings is not None
        return self.details.settings

    def samples(self, batch: StoredBatch) -> Samples:
        return self.samplings[batch.template].samples(batch)


@dataclass(eq=False)
class JobRecord:
    """One submission of a batch.

    `state` is "intent" (written before sending), "queued", "running", "done", "failed" or "cancelled";
    "unsent" for an intent that never reached the provider; "surplus" for a duplicate still to be cancelled,
    and "duplicate" once it has been; "unreadable" for one that is set aside, and "abandoned" once new jobs
    may make up for it. `flips` is the readout twirl to undo.
    """

    stage: int
    batch: int
    key: str
    state: str
    circuits: Circuits
    flips: np.ndarray
    shots_per_circuit: int
    cost: float
    created: float
    job_id: str | None = None
    message: str = ""
    row: int | None = None
    template: int = 0

    @property
    def label(self) -> str:
        """For messages. An id may list those of several jobs."""
        return (self.job_id or self.key).partition(" ")[0]

    @property
    def shots(self) -> int:
        return len(self.flips) * self.shots_per_circuit

    @property
    def is_open(self) -> bool:
        return self.state in ("intent", "queued", "running", "surplus")

    @property
    def is_set_aside(self) -> bool:
        return self.state in ("unreadable", "abandoned")
