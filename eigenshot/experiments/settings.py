"""Everything that is decided about one stage before it runs."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from eigenshot.circuits.recipe import Recipe
from eigenshot.circuits.windows import Window


@dataclass(frozen=True)
class Settings:
    """A pilot takes exactly `shots`. For the measurement, `shots` is only what the planner expects.

    `interval` is in energy; a pilot's is the range that it looks at. `trotter_error` is the size of the
    shift of the target level, and `trotter_exact` says that it was computed, not estimated. `findings` is
    JSON data for the result: the peaks that the pilots saw and the resolution that they reached.
    """

    role: str  # "pilot" or "measurement"
    recipe: Recipe
    interval: tuple[float, float]
    shots: int
    mitigation: str = "none"  # or "pec", "two-term"
    trotter_error: float = 0.0
    trotter_exact: bool = True
    warnings: tuple[str, ...] = ()
    findings: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Settings:
        recipe = Recipe(**{**data["recipe"], "window": Window(**data["recipe"]["window"])})
        frozen = {name: tuple(data[name]) for name in ("interval", "warnings")}
        return cls(**{**data, **frozen, "recipe": recipe})
