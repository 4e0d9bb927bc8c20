"""Gives a table's columns their meaning: one offset, outcome and sign a row."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from eigenshot.circuits.forms import FORMS
from eigenshot.errors import InputError, Notice
from eigenshot.estimators.grid.counts import MOST_OFFSETS
from eigenshot.experiments.files.text import shown
from eigenshot.runner.exchange.description import Description
from eigenshot.runner.exchange.outcomes import Layout, PhaseBits, read_outcomes
from eigenshot.runner.exchange.table import Table

MAX_SHOTS = 100_000_000
NO_OFFSETS = Notice(
    "no-offsets",
    "The shots have no random offsets, so they lie on one grid, while this estimate takes them for a smooth "
    "density. Do not trust its error bar. The default estimator fits the grid, given outcomes and --qubits.",
)
_PHASE_BITS = 32
_TURN = 2 * math.pi
# How far rounding in print may move a phase, in turns, and a sum of probabilities.
_ROUNDED_TURNS, _ROUNDED_SUM = 0.006, 0.02


@dataclass
class Rows:
    bits: int
    constant: float
    offsets: np.ndarray
    outcomes: np.ndarray
    warnings: list[Notice] = field(default_factory=list)


def read_rows(table: Table, description: Description, form: str | None, phase_bits: PhaseBits) -> Rows:
    """A table with both raw outcomes and phases is read by its phases, unless the identity term is known."""
    layout, warnings = Layout.of(form, phase_bits), list[Notice]()

    def outcomes() -> np.ndarray:
        return read_outcomes(table, description.bits or 0, layout, warnings)

    if FORMS[description.form].series or description.templates or description.checks or description.norm:
        # The phases of an export only restate its outcomes, each by its own template.
        if description.shots is None:
            table.set_aside("phase", "energy")
        table.require("outcome", "offset")
        bits, constant = description.bits or 0, description.constant or 0.0
        return Rows(bits, constant, table.numbers("offset"), outcomes(), warnings)

    stated = next((name for name in ("phase", "energy") if name in table), None)
    phases = (
        None if stated is None else table.numbers(stated) * (description.time if stated == "energy" else 1)
    )
    if phases is not None and _only_restates(table, description, phases, outcomes):
        table.set_aside("phase", "energy")
        stated = phases = None
    exported = description.shots is not None
    if stated == "phase" and not exported:
        table.set_aside("energy")
    raw = "outcome" in table and "offset" in table and description.constant is not None
    if phases is not None and not raw and not FORMS[description.form].rejects:
        if not exported:
            table.set_aside("outcome")
        turns = np.rint(phases / _TURN % 1 * 2**_PHASE_BITS).astype(np.int64) % 2**_PHASE_BITS
        # An export's phases have the identity term in them already.
        constant = 0.0 if exported else description.constant or 0.0
        on_grid = np.ptp(turns) > 0 and abs(np.exp(1j * len(description.window) * phases).mean()) > 0.99
        return Rows(_PHASE_BITS, constant, np.zeros(len(table)), turns, [NO_OFFSETS] * bool(on_grid))

    if "outcome" not in table or description.bits is None:
        raise InputError(
            "import: this table needs an 'outcome' column and --qubits, the number of bits in an outcome."
        )
    rows = Rows(description.bits, description.constant or 0.0, np.zeros(len(table)), outcomes(), warnings)
    if "offset" in table:
        rows.offsets = table.numbers("offset")
    if stated is None and len(np.unique(rows.offsets)) <= MOST_OFFSETS:
        warnings.append(NO_OFFSETS)
    if stated is not None and phases is not None:
        implied = FORMS[description.form].phases(rows.outcomes, rows.bits) - rows.offsets
        implied += description.time * rows.constant
        # A spreadsheet may have rounded the cells, but not by a tenth of the peak's width.
        apart = np.abs((phases - implied + math.pi) % _TURN - math.pi) > 0.1 * _TURN / len(description.window)
        reason = "is not 2π·outcome/K − offset + time·constant. Check --qubits, --outcomes and --constant."
        table.refuse(stated, apart, reason)
    return rows


def with_system_bits(table: Table, description: Description, rows: Rows) -> Rows:
    """A store holds the system's bits above those of the phase."""
    if description.checks is None:
        table.set_aside("system")
        return rows
    table.require("system")
    system, qubits = table.whole_numbers("system"), len(description.checks.basis)
    table.refuse("system", system >> qubits > 0, f"does not fit in {qubits} bits. Export again.")
    return replace(rows, outcomes=rows.outcomes | system << rows.bits)


def _only_restates(
    table: Table, description: Description, phases: np.ndarray, outcomes: Callable[[], np.ndarray]
) -> bool:
    """Whether the phases are just the outcomes as fractions of a turn, as textbooks list them."""
    if "outcome" not in table or "phase" not in table or not description.bits or np.abs(phases).max() > 1:
        return False
    try:
        apart = phases - outcomes() / 2**description.bits
    except InputError:
        return False
    return bool(np.abs(apart - np.rint(apart)).max() < _ROUNDED_TURNS)


def check_shots(shots: int | None) -> None:
    if shots is not None and not (isinstance(shots, int | np.integer) and 0 < shots <= MAX_SHOTS):
        raise InputError(f"import: --shots is {shown(shots)}. Give a whole number from 1 to {MAX_SHOTS:,}.")


def read_counts(table: Table, shots: int | None) -> np.ndarray:
    """How many shots each row stands for. `shots` is their total, which a table of probabilities needs."""
    if "count" in table and table.headings["count"].lower() == "n":
        # It could as well be an index, or the number of qubits.
        constant = len(table) > 3 and "probability" not in table and len(np.unique(table.text("count"))) == 1
        if constant or table.numbers_rows("count"):
            table.set_aside("count")
    name = next((name for name in ("count", "probability") if name in table), None)
    if name is None:
        counts = np.ones(len(table), np.int64)
    elif name == "probability" or _holds_shares(table):
        counts = _from_shares(table, name, shots)
    else:
        counts = table.whole_numbers("count")
        if (
            "probability" in table
            and len(table) > 1
            and not np.ptp(counts)
            and np.ptp(table.numbers("probability"))
        ):
            # The total, repeated in every row.
            counts = _from_shares(table, "probability", int(counts[0]))
        else:
            _refuse_if_no_count(table, counts)
            table.set_aside("probability")
    total = counts.sum(dtype=float)
    if not 0 < total <= MAX_SHOTS:
        raise InputError(
            f"table: the counts of {table.path} add up to {total:g}. The limit is 1 to {MAX_SHOTS:,}."
        )
    if shots not in (None, total):
        raise InputError(
            f"import: --shots is {shots:,}, but {table.path} holds {total:,.0f} shots. Check that the file "
            "is whole; only probabilities need --shots."
        )
    return counts


def _holds_shares(table: Table) -> bool:
    """A frequency or a weight may be a share of the shots."""
    if np.strings.isdigit(table.text("count")).all():
        return False
    values = table.numbers("count")
    return bool((values != np.rint(values)).any() and _whole_of(values.sum()))


def _whole_of(total: float) -> int | None:
    """What rounded shares were meant to add up to: 1, or 100 percent."""
    return next((whole for whole in (1, 100) if abs(total / whole - 1) < _ROUNDED_SUM), None)


def _from_shares(table: Table, name: str, shots: int | None) -> np.ndarray:
    shares = table.numbers(name)
    table.refuse(name, shares < 0, "is negative, as after readout mitigation. Import the raw counts.")
    if not _whole_of(shares.sum()):
        raise InputError(
            f"table: the probabilities of {table.path} add up to {shares.sum():.4g}, not 1. List every "
            "outcome, as a share of all the shots, or give counts."
        )
    if shots is None:
        raise InputError(
            f"import: {table.path} holds probabilities, which do not say how sure they are. Give the number "
            "of shots with --shots."
        )
    exact = shares * (shots / shares.sum())
    counts = exact.astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: shots - counts.sum()]] += 1
    return counts


def _refuse_if_no_count(table: Table, counts: np.ndarray) -> None:
    """A column called `shots` may number the rows or repeat their total, which would multiply the shots."""
    heading = table.headings["count"]
    repeats_total = len(table) > 3 and (counts == len(table)).all()
    if not heading.lower().startswith("count") and (table.numbers_rows("count") or repeats_total):
        raise InputError(
            f"table: the column {shown(heading)} of {table.path} seems to number the rows or to give their "
            "total. If it says how many shots each row stands for, call it 'count'; otherwise remove it."
        )


def read_signs(table: Table) -> np.ndarray:
    if "sign" not in table:
        return np.ones(len(table), np.int8)
    cells = table.text("sign")
    bare = np.isin(cells, [b"+", b"-"])
    signs = np.where(cells == b"+", 1, -1) if bare.all() else table.numbers("sign")
    table.refuse("sign", np.abs(signs) != 1, "is neither 1 nor -1.")
    return signs.astype(np.int8)
