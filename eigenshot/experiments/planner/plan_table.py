"""A plan: what a run would take, as data and as text."""

from __future__ import annotations

import textwrap
from dataclasses import asdict, dataclass
from typing import Any

from eigenshot.circuits.forms import FORMS
from eigenshot.experiments.budget import budget_text
from eigenshot.experiments.problems.active_space import orbital_rows


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan:
    """What a run would take. Gates, calls and fidelity are for one shot of its deepest circuit.

    Attributes:
        qubits: The whole width, system and controls.
        calls: Applications of U = exp(i · time · H).
        fidelity: The chance of a shot with no error.
        overhead: PEC's γ; 1 without PEC.
        shots: The measurement's shots; `pilot_shots` come on top.
        stderr: The standard error that `shots` should give, in the Hamiltonian's unit.
        systematic: The rest of the error budget, which makes `total_error` with `stderr`.
        templates: The `time`, `steps` and `share` of the shots of each; `time` and `steps` are the first's.
        cost: In `unit`, pilots included: 0 when the backend is free, None when its price is unknown.
        seconds: A rough time for all shots, on one core or on the device's own clock.
        interval: None when a pilot is to find it.
        levels: How many are to be measured. With several, the errors are those of the hardest.
        forms: For each circuit form, at its own best depth: `qubits`, `two_qubit_gates`, `window_qubits`, the
            `shots` that reach `stderr`, its `pilot_shots`, whether it `runs` here, and if not the `obstacle`.
        options: The same for what the planner picks from under noise, with the sum of each one's
            `systematic` errors, and which is `chosen`.
        sensitivity: The `shots` with the pilots', `two_qubit_gates`, `total_error` and `seconds` at the `gap`
            and the `overlap` that the plan assumes, and then at others.
        choices: What the planner chose, and why.
    """

    backend: str
    circuit: str
    mitigation: str
    qubits: int
    two_qubit_gates: int
    one_qubit_gates: int
    calls: int
    fidelity: float
    overhead: float
    shots: int
    pilot_shots: int
    stderr: float
    systematic: dict[str, float]
    total_error: float
    cost: float | None
    unit: str | None
    seconds: float
    time: float
    steps: int
    templates: list[dict[str, Any]]
    window: dict[str, Any]
    interval: list[float] | None
    levels: int
    trotter_error: float
    trotter_exact: bool
    forms: dict[str, dict[str, Any]]
    options: dict[str, dict[str, Any]]
    active_orbitals: list[dict[str, Any]]
    sensitivity: list[dict[str, Any]]
    choices: list[str]
    assumptions: list[str]
    warnings: list[str]
    warning_codes: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"warning: {warning}" for warning in self.warnings)])

    def __str__(self) -> str:
        """A table. It leaves out `warnings`, which a terminal shows on standard error."""
        cost = "unknown" if self.cost is None else f"{self.cost:,.2f} {self.unit}" if self.cost else "free"
        interval = "found by pilots" if self.interval is None else "[{:.6g}, {:.6g}]".format(*self.interval)
        facts = [
            ("backend", self.backend),
            *self._circuit_rows(),
            ("interval", interval),
            *[("levels", f"the lowest {self.levels}, from one set of shots")] * (self.levels > 1),
            ("qubits", str(self.qubits)),
            (
                "gates a shot",
                f"{_count(self.two_qubit_gates)} two-qubit, {_count(self.one_qubit_gates)} one-qubit",
            ),
            ("calls to U", _count(self.calls)),
            ("fidelity", f"{self.fidelity:.3g}"),
            ("PEC overhead", f"{self.overhead:.3g}"),
            (
                "shots",
                _count(self.shots) + f", after {self.pilot_shots:,} in pilots" * bool(self.pilot_shots),
            ),
            ("total error", f"{self.total_error:.2g}"),
            (
                "error budget",
                budget_text({"statistical": self.stderr, **self.systematic})
                + " (estimated)" * (not self.trotter_exact),
            ),
            ("run time", _duration(self.seconds)),
            ("cost", cost),
            *orbital_rows(self.active_orbitals),
        ]
        tables = [_table(facts), _comparison("form", self.forms)]
        tables += [_comparison("under this noise", self.options)] if self.options else []
        rows = [
            [
                f"{one['gap']:.3g}",
                f"{one['overlap']:.2g}",
                _count(one["shots"]),
                _count(one["two_qubit_gates"]),
                f"{one['total_error']:.2g}",
                _duration(one["seconds"]),
            ]
            for one in self.sensitivity
        ]
        tables.append(
            _table(
                [
                    [
                        "with a gap of",
                        "and an overlap of",
                        "all shots",
                        "two-qubit gates",
                        "total error",
                        "run time",
                    ],
                    *rows,
                ]
            )
        )
        return "\n\n".join(
            [*tables, *_list("Choices", self.choices), *_list("Assumptions", self.assumptions)]
        )

    def _circuit_rows(self) -> list[tuple[str, str]]:
        sizes = dict.fromkeys(f"{one['time'] / one['steps']:.4g}" for one in self.templates)
        if FORMS[self.circuit].series:
            longest = max(one["time"] for one in self.templates)
            circuit, evolution = f"{len(self.templates)} depths", f"times up to {longest:.4g}"
            evolution += f" in steps of {' and '.join(sizes)}" * any(
                one["steps"] > 2 for one in self.templates
            )
        else:
            circuit = f"{self.window['kind']} window on {self.window['qubits']} qubits"
            if self.window["kind"] == "optimal":
                circuit += ", with one lobe" if self.window["crest"] == 0.5 else ", with two lobes"
            counts = " and ".join(f"{one['steps']:,}" for one in self.templates)
            evolution = f"time {self.time:.4g} in {counts} step" + "s" * (counts != "1")
        return [("circuit", f"{self.circuit}, {circuit}"), ("evolution", evolution)]


def _comparison(title: str, entries: dict[str, dict[str, Any]]) -> str:
    rows = [[title, "qubits", "two-qubit gates", "shots", "in pilots", "systematic error", "runs here"]]
    for name, entry in entries.items():
        counts = (_count(entry[key]) for key in ("qubits", "two_qubit_gates", "shots", "pilot_shots"))
        runs = (
            ("yes, chosen" if entry.get("chosen") else "yes") if entry["runs"] else f"no: {entry['obstacle']}"
        )
        rows.append([name, *counts, f"{entry['systematic'] or 0:.2g}", runs])
    known = all("chosen" in entry for entry in entries.values())
    return _table([row if known else row[:4] + row[6:] for row in rows])


def _list(title: str, notes: list[str]) -> list[str]:
    lines = [textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  ") for note in notes]
    return ["\n".join([title, *lines])] if notes else []


def _table(rows: list[Any]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**10 else f"{number:.1e}"


def _duration(seconds: float) -> str:
    for unit, length in (
        ("years", 3.156e7),
        ("days", 86400),
        ("hours", 3600),
        ("minutes", 60),
        ("seconds", 1),
    ):
        if seconds >= 2 * length:
            return f"about {float(f'{seconds / length:.2g}'):g} {unit}"
    return "a second or two"
