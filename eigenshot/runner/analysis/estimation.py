"""From stored shots to a result. It needs the store and nothing else."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from eigenshot.errors import InputError, NoPeakError
from eigenshot.runner.analysis.caveats import assumptions, caveats
from eigenshot.runner.analysis.cross_check import cross_check
from eigenshot.runner.analysis.meters.grid import GridMeter
from eigenshot.runner.analysis.meters.meter import Meter, Reading, pooled
from eigenshot.runner.analysis.meters.series import SeriesMeter
from eigenshot.runner.analysis.meters.walk import WalkMeter
from eigenshot.runner.analysis.result import Result
from eigenshot.runner.analysis.selection import PathLike, Selection, selected
from eigenshot.runner.store import Sampling, StageRecord
from eigenshot.runner.store.goal import Method
from eigenshot.runner.threads import one_thread


@one_thread()
def estimate(
    store: PathLike | Sequence[PathLike],
    estimator: str | None = None,
    interval: Sequence[float] | None = None,
    *,
    background: float | None = None,
    fidelity: float | None = None,
    overlap: float | None = None,
    regularization: float | None = None,
    bootstrap: int | None = None,
    batches: tuple[int, int] | None = None,
    postselect: bool | None = None,
    levels: int | None = None,
) -> Result:
    """Estimate again from the shots of one store, or of several stores of one experiment.

    What is not given stays as it was in the run. The store is not changed.

    Args:
        store: A store's path, or several, whose shots are pooled.
        estimator: The name of one, or "auto".
        interval: The energies (low, high) between which to look.
        background: Fixes fmpe's β, as `fidelity` and `overlap` do together.
        regularization: Fixes nu-fmpe's c.
        bootstrap: Takes the error bar from this many resamplings of the circuits.
        batches: The first and the last batch to use.
        postselect: False keeps the shots that broke a conserved quantity too.
        levels: How many of the lowest levels to fit. An interval that pilots chose for fewer is extended
            upwards.
    """
    with selected(store, batches, postselect) as selection:
        method = selection.store.facts.goal.method.overridden(
            estimator,
            background=background,
            fidelity=fidelity,
            overlap=overlap,
            regularization=regularization,
            bootstrap=bootstrap,
            levels=levels,
        )
        if interval is None and (method.levels or 1) > (selection.store.facts.goal.method.levels or 1):
            interval = _extended(selection)
        return analyse(selection, method, checked_interval(interval, selection.sampling))


def _extended(selection: Selection) -> tuple[float, float] | None:
    """The pilots' interval and all that lies above it, as far as the shots can tell energies apart."""
    from eigenshot.experiments.belief import upwards
    from eigenshot.experiments.planner.first_guess import bounds_of

    sampling, settings = selection.sampling, selection.stage.details.settings
    if not (settings and settings.findings and selection.store.experiment) or sampling.circuit.rejects:
        return None
    shortest = min(2 * one.step or one.time for one in selection.stage.samplings)
    problem = selection.store.experiment.following(settings.strategy).problem
    places = upwards(
        bounds_of(problem), settings.interval, shortest if sampling.circuit.series else sampling.time
    )
    return sampling.scale.energies(places)


def checked_interval(interval: Sequence[float] | None, sampling: Sampling) -> tuple[float, float]:
    if interval is None:
        return sampling.interval
    low, high = checked_ends(interval, 0.0 if sampling.circuit.series or sampling.norm else sampling.time)
    if sampling.norm:
        if low >= sampling.norm or high <= -sampling.norm:
            raise InputError(
                f"interval: this walk's energies lie within ±{sampling.norm:g}. Give some of those."
            )
        low, high = max(low, -sampling.norm), min(high, sampling.norm)
    sampled_low, sampled_high = sampling.interval
    slack = 1e-9 * (sampled_high - sampled_low)
    if sampling.circuit.rejects and (low < sampled_low - slack or high > sampled_high + slack):
        raise InputError(
            f"interval: [{low:g}, {high:g}] reaches outside [{sampled_low:.10g}, {sampled_high:.10g}], the "
            "only energies that the QSP sampler tried. Stay inside them, or run a spec with the new "
            "interval."
        )
    return low, high


def checked_ends(interval: Sequence[float], time: float) -> tuple[float, float]:
    try:
        low, high = map(float, interval)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise InputError(f"interval: {interval!r} is not a range. Give two energies, the lower one first.")
    if (high - low) * time > 2 * math.pi * (1 + 1e-12):
        raise InputError(
            f"interval: [{low:g}, {high:g}] is wider than 2π/τ = {2 * math.pi / time:.6g}, so one phase "
            "would stand for two energies. Narrow it."
        )
    return low, high


def meter_for(stage: StageRecord, method: Method, interval: tuple[float, float] | None = None) -> Meter:
    """An empty meter. Raises `InputError` if the method does not fit the stage."""
    kind: Callable[..., Meter] = SeriesMeter if stage.sampling.circuit.series else GridMeter
    kind = WalkMeter if stage.sampling.scale.mirrored else kind
    return kind(stage, method, interval or stage.sampling.interval)


def filled(selection: Selection, method: Method, interval: tuple[float, float] | None = None) -> Meter:
    meter = meter_for(selection.stage, method, interval)
    for sampling, batch in selection.batches():
        meter.add(sampling, batch)
    return meter


def analyse(
    selection: Selection, method: Method, interval: tuple[float, float], meter: Meter | None = None
) -> Result:
    """`meter`, if given, already holds the selection's shots."""
    meter = meter or filled(selection, method, interval)
    store, sampling, details = selection.store, selection.sampling, selection.stage.details
    try:
        reading = meter.read(selection)
    except NoPeakError as error:
        raise NoPeakError(
            f"No energy from [{interval[0]:.6g}, {interval[1]:.6g}]. {error} The {selection.shots:,} shots "
            f"are kept in {store.path}; 'eigenshot report' shows where they fell."
        ) from None
    drift = meter.drift(selection, reading)
    if selection.others:
        reading = _with_others(
            selection, reading, method, None if interval == sampling.interval else interval
        )
    # Copies of a store share their pilots and their bill.
    parts = [part for one in (selection, *selection.others) for part in one.parts]
    distinct = {part.store.facts.id: part.store for part in reversed(parts)}.values()
    classical, disagreements = cross_check(store, fitted := reading.levels or (reading,))
    findings = details.settings and details.settings.findings
    levels = [_level(one, reading.signed or details.fidelity == 1) for one in fitted]
    warnings = [
        *reading.warnings,
        *drift,
        *caveats(selection, reading, interval),
        *selection.warnings,
        *disagreements,
    ]
    return Result(
        energy=reading.energy,
        stderr=reading.stderr,
        ci95=reading.whole_ci95,
        systematic=asdict(reading.systematic),
        total_error=reading.total_error,
        circuit=sampling.form,
        choices=list(details.choices),
        steps=[asdict(step) for step in reading.steps],
        set_aside=reading.set_aside,
        two_qubit_gates=details.deepest,
        estimator=reading.estimator,
        on_grid=reading.on_grid,
        shots=reading.shots,
        kept=reading.kept,
        interval=list(interval),
        time=sampling.time,
        overhead=max(one.overhead for one in selection.stage.samplings),
        trotter_error=None if details.trotter_error is None else reading.systematic.trotter,
        warnings=[warning.text for warning in warnings],
        warning_codes=[warning.code for warning in warnings],
        store=str(store.path),
        name=store.facts.name,
        backend=store.facts.backend,
        trotter_exact=details.trotter_exact,
        signal_weight=levels[0]["signal_weight"],
        overlap=levels[0]["overlap"],
        levels=levels,
        gaps=list(map(_gap, fitted, fitted[1:], reading.gap_errors)),
        background=reading.background,
        regularization=reading.regularization,
        pilot_shots=sum(each.pilot_shots() for each in distinct),
        peaks=[asdict(peak) for peak in findings.peaks] if findings else [],
        resolution=findings.resolution if findings else None,
        cost=sum((job.cost for each in distinct for job in each.jobs()), 0.0),
        unit=store.facts.unit,
        active_orbitals=store.experiment.active_orbitals if store.experiment else [],
        assumptions=list(assumptions(selection, reading, interval)),
        cross_check=classical,
    )


def _with_others(
    selection: Selection, first: Reading, method: Method, interval: tuple[float, float] | None
) -> Reading:
    readings = [first]
    for other in selection.others:
        # A run that shows no peak by itself has next to no weight.
        with suppress(NoPeakError):
            readings.append(reading := filled(other, method, interval).read(other))
            if abs(reading.energy - first.energy) > 5 * math.hypot(reading.total_error, first.total_error):
                raise InputError(
                    f"store: {selection.store.path} gives {first.energy:.6g} and {other.store.path} gives "
                    f"{reading.energy:.6g}, so they did not measure one level. Estimate them separately."
                )
    return pooled(readings)


def _level(reading: Reading, weight_is_overlap: bool) -> dict[str, Any]:
    weight = reading.weight if math.isfinite(reading.weight) else None
    return {
        "energy": reading.energy,
        "stderr": reading.stderr,
        "total_error": reading.total_error,
        "ci95": reading.whole_ci95,
        "systematic": asdict(reading.systematic),
        "overlap": weight if weight_is_overlap else reading.overlap,
        "signal_weight": weight,
    }


def _gap(lower: Reading, upper: Reading, stderr: float) -> dict[str, Any]:
    """The two levels' shifts may point apart, so they add."""
    gap, shift = upper.energy - lower.energy, lower.systematic.total + upper.systematic.total
    student = max(1.96, *((one.ci95[1] - one.energy) / one.stderr for one in (lower, upper)))
    half = math.hypot(student * stderr, 1.96 * shift)
    return {
        "gap": gap,
        "stderr": stderr,
        "total_error": math.hypot(stderr, shift),
        "ci95": [gap - half, gap + half],
    }
