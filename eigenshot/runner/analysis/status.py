"""How far a store has come."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from eigenshot.errors import NoPeakError
from eigenshot.runner.analysis.estimation import analyse, filled
from eigenshot.runner.analysis.result import with_error
from eigenshot.runner.analysis.selection import Part, PathLike, Selection, measured
from eigenshot.runner.store import Store
from eigenshot.runner.store.goal import Method


@dataclass(frozen=True, kw_only=True, repr=False)
class Status:
    """The attributes are the keys of `status --json`. Jobs are as the store last saw them.

    `state` is "finished", "no peak", "waiting" (for jobs in a queue), "unfinished" or "imported".
    """

    name: str
    store: str
    backend: str | None
    state: str
    shots: int
    goal: dict[str, Any]
    energy: float | None
    stderr: float | None
    warnings: list[str]
    warning_codes: list[str] = field(default_factory=list)
    stages: list[dict[str, Any]]
    jobs: list[dict[str, Any]]
    cost: float
    unit: str | None
    batches: list[dict[str, Any]] | None
    total_error: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __repr__(self) -> str:
        advice = {
            "waiting": f"; 'eigenshot resume {self.store}' collects the jobs",
            "unfinished": f"; unless it is running now, 'eigenshot resume {self.store}' goes on",
        }
        goal = ", ".join(f"{key} {value:,}" for key, value in self.goal.items() if value is not None)
        rows = [("name", self.name), ("state", self.state + advice.get(self.state, ""))]
        rows += [("backend", self.backend or ""), ("goal", goal)]
        rows += [(s["role"], f"{s['shots']:,} shots in {s['batches']:,} batches") for s in self.stages]
        if self.energy is not None and self.stderr is not None:
            rows.append(("energy", with_error(self.energy, self.total_error or self.stderr)))
        states = Counter(job["state"] for job in self.jobs)
        rows.append(("jobs", ", ".join(f"{count} {state}" for state, count in states.items())))
        rows.append(("cost", f"{self.cost:,.2f} {self.unit}, open jobs included" if self.unit else ""))
        lines = [f"{label:<14}{text}" for label, text in rows if text]
        if self.jobs:
            lines += ["", f"{'stage':>5} {'batch':>6} {'shots':>9} {'cost':>9}  {'state':<10} job"]
            lines += [
                f"{job['stage']:>5} {job['batch']:>6} {job['shots']:>9,} {job['cost']:>9,.2f}  "
                f"{job['state']:<10} {(job['id'] or '').partition(' ')[0]} {job['message']}".rstrip()
                for job in self.jobs
            ]
        if self.batches:
            lines += ["", f"{'batch':>6} {'shots':>9}  energy"]
            for row in self.batches:
                numbers = f"{row['batch']}" + f"-{row['last']}" * (row["last"] > row["batch"])
                lines.append(f"{numbers:>6} {row['shots']:>9,}  {self._batch_energy(row)}")
        return "\n".join(lines)

    def _batch_energy(self, row: dict[str, Any]) -> str:
        if row["energy"] is None:
            return "no significant peak"
        text = with_error(row["energy"], row["stderr"])
        if self.energy is None or not row["stderr"]:
            return text
        return f"{text:<26}{(row['energy'] - self.energy) / row['stderr']:+.1f} σ from the whole"


def status(store: PathLike, *, batches: bool = False) -> Status:
    """How far a run has come. The store is not changed.

    Args:
        store: The store's path.
        batches: Whether to estimate each batch on its own too, to show drift.
    """
    with Store.read(Path(store)) as opened:
        facts, goal, jobs = opened.facts, opened.facts.goal, opened.jobs()
        stages: list[dict[str, Any]] = [
            {"role": stage.role, "shots": sum(shots.values()), "batches": len(shots)}
            for stage in opened.stages()
            for shots in [opened.batch_shots(stage.number)]
        ]
        shots = sum(stage["shots"] for stage in stages if stage["role"] == "measurement")
        result, rows = None, None
        if shots:
            selection = Selection([measured(opened)])
            with suppress(NoPeakError):
                result = analyse(selection, goal.method, selection.sampling.interval)
            if batches:
                rows = [_batch_estimate(part, goal.method) for part in _rounds(selection.parts[0])]
        return Status(
            name=facts.name,
            store=str(opened.path),
            backend=facts.backend,
            state="waiting" if any(job.is_open for job in jobs) else _state(opened),
            shots=shots,
            goal={
                "shots": goal.shots,
                "precision": goal.precision,
                "budget": goal.budget,
                "total_shots": goal.total_shots,
            },
            energy=result.energy if result else None,
            stderr=result.stderr if result else None,
            total_error=result.total_error if result else None,
            warnings=result.warnings if result else [note.text for note in facts.notes],
            warning_codes=result.warning_codes if result else [note.code for note in facts.notes],
            stages=stages,
            jobs=[
                {"id": job.job_id}
                | {
                    name: getattr(job, name)
                    for name in ("stage", "batch", "state", "shots", "cost", "message")
                }
                for job in jobs
            ],
            cost=sum((job.cost for job in jobs), 0.0),
            unit=facts.unit,
            batches=rows,
        )


def _rounds(part: Part) -> list[Part]:
    """Runs of batches that hold every template, since a batch of one template gives no whole estimate."""
    templates = range(len(part.stage.samplings))
    of = {number: one for one in templates for number in part.store.batch_shots(part.stage.number, one)}
    rounds: list[dict[int, int]] = [{}]
    for number, shots in part.shots.items():
        rounds[-1][number] = shots
        if len({of[number] for number in rounds[-1]}) == len(templates):
            rounds.append({})
    rounds[max(len(rounds) - 2, 0)] |= rounds[-1]
    return [Part(part.store, part.stage, shots) for shots in rounds[:-1] or rounds]


def _batch_estimate(part: Part, method: Method) -> dict[str, Any]:
    """The energy is None where the batches are too small to show a peak."""
    alone, ends = Selection([part.without_pilots()]), {"batch": min(part.shots), "last": max(part.shots)}
    row = ends | {"shots": alone.shots, "energy": None, "stderr": None}
    with suppress(NoPeakError):
        reading = filled(alone, method).read(alone)
        return row | {"energy": reading.energy, "stderr": reading.stderr}
    return row


def _state(store: Store) -> str:
    if store.facts.identity is None:
        return "imported"
    if store.facts.no_peak and (store.facts.finished or store.measurement() is None):
        return "no peak"
    return "finished" if store.facts.finished else "unfinished"
