"""Makes a store of shots that were taken with other software, or exported."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eigenshot.circuits.forms import FORMS, HADAMARD
from eigenshot.circuits.mitigation.variants import MITIGATIONS, PEC, UNMITIGATED
from eigenshot.errors import InputError, NoPeakError, Notice
from eigenshot.experiments.files.text import shown
from eigenshot.runner.analysis.estimation import estimate, meter_for
from eigenshot.runner.analysis.result import Result
from eigenshot.runner.analysis.selection import PathLike
from eigenshot.runner.exchange.angles import in_radians
from eigenshot.runner.exchange.columns import (
    Rows,
    check_shots,
    read_counts,
    read_rows,
    read_signs,
    with_system_bits,
)
from eigenshot.runner.exchange.description import Description, Template, describe
from eigenshot.runner.exchange.dictionaries import read_table
from eigenshot.runner.exchange.exporting import find_sidecar
from eigenshot.runner.exchange.grouping import group_into_batches
from eigenshot.runner.exchange.headings import POWERS
from eigenshot.runner.exchange.means import to_counts
from eigenshot.runner.exchange.table import Table
from eigenshot.runner.exchange.templates import read_templates
from eigenshot.runner.store import Sampling, StageDetails, StageRecord, Store
from eigenshot.runner.store.file import is_absent, writer_lock
from eigenshot.runner.store.goal import Goal
from eigenshot.runner.store.records import Provenance
from eigenshot.runner.versions import versions


def import_shots(
    table: Any,
    store: PathLike | None = None,
    *,
    window: str | Path | Sequence[complex] | None = None,
    qubits: int | None = None,
    sigma: float | None = None,
    bandwidth: float | None = None,
    time: float | None = None,
    interval: Sequence[float] | None = None,
    constant: float | None = None,
    overhead: float | None = None,
    outcomes: str | None = None,
    phase_bits: str | Sequence[int] | None = None,
    shots: int | None = None,
    circuit: str | None = None,
) -> Result:
    """Read shots or counts into a new store, and estimate.

    An export needs no options while its JSON file lies beside it.

    Args:
        table: A CSV file, a DataFrame, a structured array or a dictionary of arrays by column; or counts by
            outcome, as a dictionary or a file of one in JSON or Python.
        store: The new store. By default it is the file's name with .db, or counts.db or table.db.
        window: A kind, with `qubits` and perhaps `sigma` or `bandwidth`; or amplitudes, or a file of them.
        qubits: The control qubits.
        sigma: A Gaussian kernel's standard deviation, in radians.
        bandwidth: That of a Kaiser or DPSS window.
        time: τ for U = exp(iτH), so negative for U = exp(−i|τ|H).
        interval: The energies (low, high) between which to look.
        constant: An identity term that the circuits left out.
        overhead: PEC's γ. By default it is estimated from the signs.
        outcomes: "decimal", "msb-first" or "lsb-first".
        phase_bits: Which bits of an outcome are the phase: "left", "right", or their places, counted from 0
            at the right, as in "1-4" or [1, 2, 3, 4].
        shots: How many shots there were, for a table of probabilities; for means, those behind each one.
        circuit: "hadamard" for Hadamard tests at several times; `time` then scales the table's times.
            A table of means needs no `circuit`.
    """
    check_shots(shots)
    cells = read_table(table, series=circuit in FORMS and FORMS[circuit].series)
    source = cells.path
    sidecar = find_sidecar(source) if isinstance(table, str | os.PathLike) and not cells.of_means else None
    if cells.of_means:
        circuit = circuit or HADAMARD.name
    path = source.with_suffix(".db") if store is None else Path(store)
    given = {"window": window, "qubits": qubits, "sigma": sigma, "bandwidth": bandwidth, "time": time}
    given |= {"interval": interval, "constant": constant, "overhead": overhead, "form": circuit}
    if cells.of_means and circuit in FORMS and not FORMS[circuit].series:
        raise InputError(f"import: {source} holds the means of Hadamard tests. Leave out --circuit.")
    description = describe(source.stem, sidecar, given)
    if description.shots is None:
        in_radians(cells, series := FORMS[description.form].series)
        if series and time is None and (heading := cells.headings.get("time", "")).lower().startswith(POWERS):
            raise InputError(
                f"import: {source} has no 'time' column, and {shown(heading)} counts steps. Give the time of "
                "one with --time; with --time 1, the energy is the phase of a step."
            )
    if cells.of_means:
        to_counts(cells, shots)
        shots = None
    rows = with_system_bits(cells, description, read_rows(cells, description, outcomes, phase_bits))
    signs, counts = read_signs(cells), read_counts(cells, shots)
    templates, which = read_templates(cells, description, rows, counts)
    batches = list(group_into_batches(cells, rows, signs, counts, which))
    # Signs average 1/γ.
    totals, signed = (np.bincount(which, each, len(templates)) for each in (counts, counts * signs))
    overheads = np.maximum(totals / np.maximum(signed, 1), 1).tolist()
    stage = _stage(cells, description, rows, signs, counts, zip(templates, overheads, strict=True))
    # A bad window or estimator is refused before anything is written.
    goal = Goal(method=description.estimator.overridden())
    meter_for(stage, goal.method)
    with writer_lock(path):
        if not is_absent(path):
            raise InputError(
                f"store: {path} exists, and an import never adds to or replaces a file. Give a new name."
            )
        with Store.create(path) as created:
            created.update(id=secrets.token_hex(10), name=description.name, goal=goal)
            created.add_stage(stage)
            for batch in batches:
                created.add_batch(stage.number, batch)
    try:
        return estimate(path)
    except NoPeakError as error:
        # With no result there are no warnings, and a wrong unit or an unread column is a likely cause.
        causes = [warning.text for warning in cells.warnings]
        if cells.ignored:
            causes.append(_unused(cells) + " If one holds counts, call it 'count'." * ("count" not in cells))
        raise NoPeakError(" ".join([str(error), *causes])) from None


def _unused(table: Table) -> str:
    return f"These columns of the table were not used: {', '.join(map(shown, table.ignored))}."


def _stage(
    table: Table,
    description: Description,
    rows: Rows,
    signs: np.ndarray,
    counts: np.ndarray,
    templates: Iterable[tuple[Template, float]],
) -> StageRecord:
    """Each template comes with the overhead that its signs imply."""
    warnings = [*description.notices, *table.warnings, *rows.warnings]
    mitigation = MITIGATIONS[description.mitigation or UNMITIGATED.name]
    if (signs < 0).any() and not mitigation.signed:
        mitigation = PEC
    elif mitigation.signed and "sign" not in table:
        raise InputError(
            f"table: {table.path} has no 'sign' column, but its JSON file says that PEC was used. Export "
            "again."
        )
    if table.ignored:
        warnings.append(Notice("input-ignored", _unused(table)))
    if description.shots not in (None, counts.sum()):
        text = f"The table has {counts.sum():,} shots, but was exported with {description.shots:,}."
        warnings.append(Notice("input-cut", text))
    details: dict[str, Any] = description.model_dump(include={*Provenance.model_fields, "resources"})
    # Rows that were sorted or counted are no longer in the order in which they were taken.
    steps = np.sign(np.diff(rows.outcomes))
    counted, series = (counts != 1).any(), FORMS[description.form].series
    shuffled = ("batch" not in table and (counted or abs(steps.sum()) > 0.5 * np.abs(steps).sum())) or (
        counted and series
    )
    details |= {"warnings": warnings, "ordered": description.ordered and not shuffled, "versions": versions()}
    details["simulated"] = description.simulated and bool(rows.offsets.any())
    samplings = tuple(
        Sampling(
            description.form,
            rows.bits,
            template.time,
            rows.constant,
            description.interval,
            description.amplitudes,
            mitigation.name,
            template.overhead or overhead,
            template.step,
            description.checks,
            backwards=description.time < 0 and not series,
            norm=description.norm,
        )
        for template, overhead in templates
    )
    return StageRecord(0, "measurement", samplings, StageDetails(**details))
