"""A resource estimate, as data and as text."""

from __future__ import annotations

import textwrap
from dataclasses import asdict, dataclass
from typing import Any

_COLUMNS = (
    "estimator",
    "physical_qubits",
    "hours",
    "distance",
    "factories",
    "calls",
    "shots",
    "fidelity",
    "window",
)


@dataclass(frozen=True, repr=False)
class Resources:
    """The attributes are the keys of `eigenshot resources --json`, which docs/resources.md explains."""

    name: str
    model: str
    precision: float
    overlap: float
    min_gap: float
    encoding: str
    norm: float
    time_step: float | None
    toffolis: int
    t_gates: int
    rotations: int
    logical_qubits: int
    textbook: dict[str, Any] | None
    designs: list[dict[str, Any]]
    assumptions: list[str]
    warnings: list[str]
    warning_codes: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __repr__(self) -> str:
        # Of a long frontier, the fastest design for each distance and number of factories.
        shown = {(d["estimator"], d["distance"], d["factories"]): d for d in self.designs}
        designs = [self.textbook | {"estimator": "textbook"}] if self.textbook else []
        designs += [design for design in self.designs if design in shown.values()]
        rows = [[key.replace("_", " ") for key in _COLUMNS]]
        rows += [[_cell(design[key]) for key in _COLUMNS] for design in designs]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join(
            [
                f"{self.name}: precision {self.precision:g} at overlap {self.overlap:g}",
                f"encoding  {self.encoding}, with norm {self.norm:.6g}",
                f"one call  {self.toffolis:,} Toffolis, {self.t_gates:,} T gates and {self.rotations:,} "
                f"rotations, on {self.logical_qubits:,} logical qubits",
                f"model     {self.model}",
                "",
                *("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows),
                f"Of {len(self.designs)} designs, {len(shown)} are shown; --json has them all.",
                "",
                "Assumptions:",
                *(textwrap.fill(f"- {text}", 100, subsequent_indent="  ") for text in self.assumptions),
            ]
        )


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if value >= 1e10 or (isinstance(value, float) and value < 100):
        return f"{value:.3g}"
    return f"{value:,.0f}"
