"""The spec: what a user asks for."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from eigenshot.circuits.scale import CIRCLE, LINEAR, Scale, Walk
from eigenshot.estimators.several import MOST_LEVELS
from eigenshot.experiments.files.text import printable, suggestion
from eigenshot.experiments.spec.fields import (
    Auto,
    AutoFlag,
    Block,
    Flag,
    KeyFault,
    NonNegative,
    Positive,
    Share,
    Text,
    choice,
    explain,
    tidy_keys,
    whole,
    word,
)
from eigenshot.experiments.spec.options import (
    AutoInterval,
    EstimatorSpec,
    EvolutionSpec,
    GuessAndGap,
    Interval,
    MitigationSpec,
    NoiseSpec,
    WindowSpec,
)
from eigenshot.experiments.spec.price import PriceSpec
from eigenshot.experiments.spec.problem import HamiltonianSpec, StateSpec, UnitarySpec
from eigenshot.experiments.spec.qubits import QubitsSpec
from eigenshot.experiments.spec.resources import ResourcesSpec

__all__ = [
    "AutoInterval",
    "EstimatorSpec",
    "EvolutionSpec",
    "GuessAndGap",
    "MitigationSpec",
    "Spec",
    "WindowSpec",
]

Form = Literal["qft", "semiclassical", "qsp", "hadamard", "auto"]
MAX_SHOTS = 10**12
PILOT_KEYS = ("min_overlap", "min_gap")
BLOCKS: dict[str, type[Block]] = {
    "hamiltonian": HamiltonianSpec,
    "unitary": UnitarySpec,
    "state": StateSpec,
    "interval": AutoInterval,
    "evolution": EvolutionSpec,
    "window": WindowSpec,
    "qubits": QubitsSpec,
    "noise": NoiseSpec,
    "mitigation": MitigationSpec,
    "estimator": EstimatorSpec,
    "resources": ResourcesSpec,
}


def _backend(name: str) -> str:
    """Only the family is lower-cased: the rest is a provider's own name, or a path."""
    if re.search(r"://[^/]*@|[?&;, ](?:\w*token|\w*key|secret|password)=", name, re.I):
        raise ValueError("credentials do not belong in a spec. Give only the backend's name.")
    family, colon, target = (part.strip() for part in name.partition(":"))
    return "braket:local" if name.lower() == "braket:local" else family.lower() + colon + target


def _name(value: Any) -> Any:
    return printable(str(value).strip(), 1000) if isinstance(value, str | int | float | date) else value


class Spec(Block):
    """An experiment as a user describes it, with the keys and shorthands of a spec file.

    Paths start from the current folder. A value that does not fit raises `InputError`.
    """

    needs_problem: ClassVar[bool] = True
    name: Annotated[Text, BeforeValidator(_name)] = Field(
        default="experiment", description="A title. Default: the spec file's name."
    )
    hamiltonian: HamiltonianSpec | None = Field(
        default=None, description=f"The Hamiltonian, like {HamiltonianSpec.example}."
    )
    unitary: UnitarySpec | None = Field(
        default=None, description=f"A circuit in place of the Hamiltonian, like {UnitarySpec.example}."
    )
    state: StateSpec = Field(description=f"The start state, like {StateSpec.example}.")
    overlap: Share | None = Field(
        default=None, description="The state's overlap with the level, as a planning hint."
    )
    interval: Interval = Field(
        default=AutoInterval(), description="Energies that hold the level and no other."
    )
    levels: Annotated[int, whole(1, MOST_LEVELS)] = Field(
        default=1, description="How many levels to measure, from the lowest that the state touches up."
    )
    evolution: EvolutionSpec = EvolutionSpec()
    window: WindowSpec = WindowSpec()
    circuit: Annotated[Form, choice(Form)] = Field(
        default="qft",
        description="The form of the circuit. Left out, it is qft unless noise would bias that.",
    )
    postselect: AutoFlag = Field(
        default="auto", description="Whether to set aside shots that broke a conserved quantity."
    )
    backend: Annotated[Text, AfterValidator(_backend)] = Field(
        default="local",
        description="Where to run: local, spectral, aer, ibm:NAME, braket:ARN, google:PROCESSOR.",
    )
    machine: Annotated[Text, BeforeValidator(_name)] | None = Field(
        default=None, description="Your name for the machine, where the backend does not tell it from others."
    )
    price: PriceSpec | None = Field(default=None, description=f"A vendor's prices, like {PriceSpec.example}.")
    qubits: QubitsSpec = QubitsSpec()
    twirl: Flag = Field(default=True, description="Whether to twirl a device's gates and readout.")
    decoupling: AutoFlag = Field(default="auto", description="Whether to echo a device's waiting qubits.")
    noise: NoiseSpec = NoiseSpec(kind="none")
    mitigation: MitigationSpec = MitigationSpec()
    estimator: EstimatorSpec = EstimatorSpec()
    shots: Annotated[int, whole(1, MAX_SHOTS)] | None = Field(
        default=None, description="The most shots of the measurement. Pilots come on top."
    )
    total_shots: Annotated[int, whole(1, MAX_SHOTS)] | None = Field(
        default=None, description="The most shots of all stages together."
    )
    shots_per_circuit: Annotated[int | Auto, whole(1, MAX_SHOTS, auto=True)] = Field(
        default="auto", description="Shots that share one offset and variant."
    )
    precision: Positive | None = Field(default=None, description="Stop once the total error is this small.")
    budget: NonNegative | None = Field(default=None, description="The most to spend, in the provider's unit.")
    cross_check: AutoFlag = Field(
        default="auto", description="Whether to show a classical solution beside the result."
    )
    seed: Annotated[int, whole(0, 2**63 - 1)] | None = Field(
        default=None, description="Makes a run repeatable."
    )
    resources: ResourcesSpec | None = None

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise explain(error) from None

    @property
    def least_overlap(self) -> float:
        """What counts as a level. A given interval has the default `min_overlap`."""
        return (self.interval if isinstance(self.interval, AutoInterval) else AutoInterval()).min_overlap

    def most_shots(self, pilot_shots: int) -> int | None:
        """The most that the measurement may take after pilots of this many."""
        left = None if self.total_shots is None else max(self.total_shots - pilot_shots, 0)
        return min((limit for limit in (self.shots, left) if limit is not None), default=None)

    @classmethod
    def expand(cls, value: Any) -> Any:
        keys = tidy_keys(value)
        keys.pop("$schema", None)
        if isinstance(keys.get("name"), str) and not keys["name"].strip():
            del keys["name"]
        if (
            cls.needs_problem
            and keys.get("hamiltonian") is None
            and keys.get("unitary") is None
            and keys.keys() <= {*cls.model_fields, *PILOT_KEYS}
        ):
            raise KeyFault(
                "hamiltonian", f"this key is missing. Add it, like {HamiltonianSpec.example}, or a unitary."
            )
        for key in PILOT_KEYS:
            if (setting := keys.pop(key, None)) is None:
                continue
            interval = keys.get("interval")
            if isinstance(interval, AutoInterval):
                interval = interval.model_dump(exclude_defaults=True)
            elif interval is None or word(interval) == "auto":
                interval = {}
            if not isinstance(interval, Mapping) or {"guess", "gap"} & set(tidy_keys(interval)):
                raise KeyFault(key, "this is an option of interval: auto. Remove it, or the interval.")
            if key in tidy_keys(interval):
                raise KeyFault(key, "this key is repeated inside interval. Keep one.")
            keys["interval"] = {**interval, key: setting}
        return keys

    @classmethod
    def advice(cls, key: str) -> str:
        homes = [name for name, block in BLOCKS.items() if key in block.model_fields]
        if homes:
            return f"It belongs inside {' or '.join(homes)}; check its indentation."
        return (
            suggestion(key, [*cls.model_fields, *PILOT_KEYS]) + f"The keys are {', '.join(cls.model_fields)}."
        )

    @property
    def scale(self) -> Scale:
        """How a phase becomes an energy."""
        if self.unitary is None:
            return LINEAR
        return Walk(self.unitary.walk.norm) if self.unitary.walk else CIRCLE

    @property
    def taper(self) -> bool | str:
        return self.hamiltonian.taper if self.hamiltonian else False

    @model_validator(mode="after")
    def _check_unitary(self) -> Self:
        if self.unitary is None:
            return self
        if self.hamiltonian is not None:
            raise KeyFault("unitary", "this stands in place of hamiltonian, and both are given. Keep one.")
        if self.evolution != EvolutionSpec():
            raise KeyFault(
                "evolution", "a unitary is applied as it is, with no time or steps. Remove this key."
            )
        if self.postselect is True:
            raise KeyFault("postselect", "nothing is known of what a unitary conserves. Remove this key.")
        if self.state.kind or self.state.is_ci:
            raise KeyFault(
                "state", "a unitary has no electrons to place. Give bits, amplitudes or a circuit."
            )
        if (ends := self.ends) and self.unitary.walk:
            if ends[0] >= (norm := self.unitary.walk.norm) or ends[1] <= -norm:
                raise KeyFault("interval", f"this walk's energies lie within ±{norm:g}. Give some of those.")
        elif ends and ends[1] - ends[0] > 2 * math.pi * (1 + 1e-12):
            raise KeyFault(
                "interval", f"its width {ends[1] - ends[0]:.6g} is more than 2π. Give phases in radians."
            )
        return self

    @property
    def ends(self) -> tuple[float, float] | None:
        """Of the interval, unless pilots are to find it."""
        if isinstance(interval := self.interval, GuessAndGap):
            return interval.guess - interval.gap / 2, interval.guess + interval.gap / 2
        return None if isinstance(interval, AutoInterval) else interval

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shots is None and self.precision is None and self.total_shots is None:
            raise KeyFault("shots", "nothing says when to stop. Give precision, shots or total_shots.")
        if not self.twirl and self.mitigation != MitigationSpec():
            raise KeyFault("twirl", "PEC needs the Pauli noise that twirling makes. Remove this key.")
        series = self.circuit == "hadamard" or self.estimator.kind == "decay"
        if series and self.window != WindowSpec():
            raise KeyFault(
                "window", "a series of depths, which is what 'hadamard' runs, has none. Remove it."
            )
        if self.circuit == "hadamard" and self.estimator.kind not in ("auto", "decay"):
            raise KeyFault(
                "estimator", f"{self.estimator.kind} needs a window's peak. Remove it, or use 'circuit: qft'."
            )
        time, interval = self.evolution.time, self.interval
        if not isinstance(interval, AutoInterval) and time != "auto":
            width = interval.gap if isinstance(interval, GuessAndGap) else interval[1] - interval[0]
            if width * time > 2 * math.pi * (1 + 1e-12):
                raise KeyFault(
                    "interval",
                    f"its width {width:.6g} is more than 2π/time = {2 * math.pi / time:.6g}, so two energies "
                    f"in it would look alike. Narrow it, or set evolution.time below "
                    f"{2 * math.pi / width:.6g} or to auto.",
                )
        return self
