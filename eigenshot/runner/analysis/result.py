"""What a run or an estimate returns."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from html import escape
from typing import Any

from eigenshot.errors import Notice
from eigenshot.experiments.budget import budget_text
from eigenshot.experiments.problems.active_space import orbital_rows


def with_error(value: float, stderr: float) -> str:
    """Only the digits that the error bar supports: two of its own."""
    return f"{rounded(value, stderr)} ± {rounded(stderr, stderr)}"


def rounded(value: float, stderr: float) -> str:
    if not 0 < stderr < math.inf:
        return f"{value:.6g}"
    decimals = 1 - math.floor(math.log10(float(f"{stderr:.1e}")))
    return f"{round(value, decimals):.{max(decimals, 0)}f}"


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """An energy with its error bar, in the Hamiltonian's units. The attributes are the keys of `--json`."""

    energy: float
    stderr: float
    ci95: list[float]
    estimator: str
    on_grid: bool = False
    shots: int
    kept: int
    interval: list[float]
    time: float
    overhead: float
    trotter_error: float | None
    warnings: list[str]
    warning_codes: list[str] = field(default_factory=list)
    store: str
    name: str
    backend: str | None
    trotter_exact: bool
    signal_weight: float | None
    overlap: float | None
    background: float | None
    regularization: float | None
    pilot_shots: int
    peaks: list[dict[str, Any]]
    resolution: float | None
    cost: float
    unit: str | None
    systematic: dict[str, float] = field(default_factory=dict)
    total_error: float = 0.0
    circuit: str = ""
    choices: list[str] = field(default_factory=list)
    steps: list[dict[str, float]] = field(default_factory=list)
    set_aside: int = 0
    two_qubit_gates: int | None = None
    levels: list[dict[str, Any]] = field(default_factory=list)
    gaps: list[dict[str, Any]] = field(default_factory=list)
    active_orbitals: list[dict[str, Any]] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    cross_check: dict[str, Any] | None = None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def warn(self, warning: Notice) -> None:
        self.warnings.append(warning.text)
        self.warning_codes.append(warning.code)

    def __str__(self) -> str:
        return "\n".join(f"{label:<14}{text}" for label, text in summary_rows(self))

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        rows = [*summary_rows(self), *(("warning", warning) for warning in self.warnings)]
        cell = 'style="text-align:left"'
        body = "".join(
            f"<tr><th {cell}>{label}</th><td {cell}>{escape(text)}</td></tr>" for label, text in rows
        )
        return f"<table><caption {cell}>{escape(self.name)}</caption>{body}</table>"


def _level_rows(result: Result) -> Iterator[tuple[str, str]]:
    for number, level in enumerate(result.levels if result.gaps else ()):
        parts = [with_error(level["energy"], level["total_error"])]
        parts += [f"overlap {level['overlap']:.2g}"] if level["overlap"] is not None else []
        for gap in result.gaps[number - 1 : number] if number else ():
            parts.append(f"{with_error(gap['gap'], gap['total_error'])} above level {number - 1}")
        yield f"level {number}", ", ".join(parts)


def summary_rows(result: Result) -> list[tuple[str, str]]:
    error = result.total_error or result.stderr
    budget = {"statistical": result.stderr, **result.systematic}
    method = [result.estimator + " on the outcomes' grid" * result.on_grid, f"circuit {result.circuit}"]
    method += [f"up to {result.two_qubit_gates:,} two-qubit gates"] if result.two_qubit_gates else []
    method += [f"PEC overhead {result.overhead:.3g}"] * (result.overhead > 1)
    shots = f"{result.shots:,}, of which {result.kept:,} kept"
    rows = [
        ("energy", with_error(result.energy, error)),
        ("95% interval", " to ".join(rounded(end, error) for end in result.ci95)),
        ("error budget", budget_text(budget)),
        *_level_rows(result),
        ("estimator", ", ".join(method)),
        ("shots", shots + (f", after {result.pilot_shots:,} pilot shots" if result.pilot_shots else "")),
    ]
    if result.steps:
        parts = (
            f"{with_error(one['energy'], one['stderr'])} at step {one['step']:.3g}" for one in result.steps
        )
        rows.append(("extrapolated", f"from {' and '.join(parts)}"))
    if result.overlap is not None:
        rows.append(("overlap", f"{result.overlap:.2g}"))
    elif result.signal_weight is not None:
        rows.append(("signal weight", f"{result.signal_weight:.2g} (fidelity × overlap)"))
    if result.resolution:
        seen = ", ".join(rounded(peak["energy"], result.resolution) for peak in result.peaks[:6])
        more = " …" if len(result.peaks) > 6 else ""
        rows.append(("pilot peaks", f"{seen}{more} (resolution {result.resolution:.2g})"))
    if result.cost:
        rows.append(("cost", f"{result.cost:,.2f} {result.unit}"))
    rows += orbital_rows(result.active_orbitals)
    if check := result.cross_check:
        apart = abs(check["difference"]) / error
        rows.append(
            (
                "cross-check",
                f"{rounded(check['energy'], error / 10)}, classical; {apart:.1f} errors from the result",
            )
        )
    rows += [("assumed", text) for text in result.assumptions]
    rows += [("chosen", reason) for reason in result.choices]
    return [*rows, ("store", result.store)]
