"""What an error bar leaves out, given how the shots were taken."""

from __future__ import annotations

import math
from collections.abc import Iterator

from eigenshot.circuits.mitigation.variants import MITIGATIONS
from eigenshot.errors import Notice
from eigenshot.estimators.methods import ESTIMATORS
from eigenshot.experiments.budget import Systematic, floor_notice
from eigenshot.runner.analysis.meters.meter import Reading
from eigenshot.runner.analysis.selection import Selection
from eigenshot.runner.analysis.start_state import level_above_mean
from eigenshot.runner.store import StageRecord, Store


def caveats(selection: Selection, reading: Reading, interval: tuple[float, float]) -> list[Notice]:
    stage, worst = selection.stage, max(reading.asked, key=lambda level: level.systematic.total)
    found = [
        *_about_method(stage, reading),
        *_about_interval(stage, reading, interval),
        *(_about_pilots_level(stage, reading) if interval == stage.sampling.interval else ()),
        *level_above_mean(selection.store, reading),
        *(
            floor_warnings(stage, selection.store, worst.stderr, worst.systematic)
            * (worst.floor > worst.passing)
        ),
    ]
    for part in (part for one in (selection, *selection.others) for part in one.parts):
        found += [*part.stage.details.warnings, *part.store.facts.notes]
    return [one for one in dict.fromkeys(found) if not (reading.on_grid and one.code == "no-offsets")]


def floor_warnings(stage: StageRecord, store: Store, stderr: float, systematic: Systematic) -> list[Notice]:
    # The planner's remedy was for the precision that it planned for.
    planned = stage.details.settings and store.facts.goal_since is None
    return floor_notice(
        store.facts.goal.precision, stderr, systematic, stage.settings.remedy if planned else ""
    )


def _about_pilots_level(stage: StageRecord, reading: Reading) -> Iterator[Notice]:
    """The measurement has its own time step, so it can meet a ghost that the pilots did not."""
    # A series may part levels that its pilots saw as one, and its interval holds only what they saw.
    if stage.sampling.circuit.series or not (
        stage.details.settings and (findings := stage.settings.findings)
    ):
        return
    for peak in [peak for peak in findings.peaks if peak.chosen][:1]:
        allowed = findings.resolution / 2 + 2 * reading.systematic.total
        doubt = math.hypot(reading.stderr, peak.stderr)
        if abs(reading.energy - peak.energy) > allowed + 5 * doubt:
            yield Notice(
                "pilots-disagree",
                f"This energy disagrees with the level that the pilots found, at {peak.energy:.6g}, so "
                "do not trust it: it may be a ghost made by noise. Estimate again with a narrow interval "
                "around that level, or use 'mitigation: pec'.",
            )


def assumptions(selection: Selection, reading: Reading, interval: tuple[float, float]) -> Iterator[str]:
    """What the error bar takes for granted, since no shots of this run could exclude it."""
    details, experiment = selection.stage.details, selection.store.experiment
    findings, resolution = details.settings and details.settings.findings, reading.resolution
    if findings and not selection.sampling.scale.mirrored:
        resolution = min(resolution, findings.resolution)
    yield f"No other level lies within {resolution:.2g} of this one."
    if findings and experiment and interval == selection.sampling.interval:
        faintest = max(findings.faintest or 0.0, experiment.spec.least_overlap)
        yield f"No lower level goes unseen, as one with an overlap under {faintest:.2g} would."
    else:
        yield f"The level that is wanted lies between {interval[0]:.6g} and {interval[1]:.6g}."
    if (trotter := reading.systematic.trotter) and details.evidence:
        if len(reading.steps) > 1:
            yield f"Extrapolation leaves about {trotter:.2g}, by a rule from the shift that was measured."
        elif not details.evidence.trotter_measured:
            yield f"The steps shift the level by about {trotter:.2g}, as the terms' commutators suggest."
    if selection.sampling.circuit.series and (noise := reading.systematic.noise):
        yield f"Noise shifts the level by about {noise:.2g}, by a rule from the decay that was measured."


def _about_method(stage: StageRecord, reading: Reading) -> Iterator[Notice]:
    yield from MITIGATIONS[stage.sampling.mitigation].caveats
    if reading.estimator in ESTIMATORS and ESTIMATORS[reading.estimator].baseline:
        text = f"'{reading.estimator}' is a baseline: the interval's edges bias it, beyond its error bar."
        yield Notice("baseline", text)


def _about_interval(stage: StageRecord, reading: Reading, interval: tuple[float, float]) -> Iterator[Notice]:
    low, high = stage.sampling.interval
    if interval != (low, high) and not low <= reading.energy <= high:
        yield Notice(
            "outside-interval",
            f"This peak lies outside [{low:.6g}, {high:.6g}], for which the run was planned. It may be an "
            "alias of another level or a ghost made by noise. A real "
            "level keeps its energy in a run with another evolution.time.",
        )
