"""Turns Hadamard tests as papers list them, by means or by counts of zeros, into counts of each outcome."""

from __future__ import annotations

import numpy as np

from eigenshot.errors import InputError, Notice
from eigenshot.experiments.files.text import shown, to_complex
from eigenshot.runner.exchange.headings import PARTS
from eigenshot.runner.exchange.table import Table

_KINDS = ("zeros", "ones", "p0", "p1", "mean")
# Single precision keeps about this many decimals of a mean.
_DECIMALS = 6


def to_counts(table: Table, shots: int | None) -> None:
    """Gives the table the columns time, offset, outcome and count. `shots` lie behind each mean."""
    _split_complex(table)
    if "shots" in table and table.headings["shots"].lower() == "n" and table.numbers_rows("shots"):
        table.set_aside("shots")
    parts = {f"{part} ": offset for part, (offset, _) in PARTS.items() if _kinds(table, f"{part} ")}
    if (
        len(parts) == 2
        and "imag mean" in table
        and not any(np.strings.strip(table.text("imag mean"), b"+-.,0eE"))
    ):
        # Shots never give exactly 0 throughout, so it only pads a real signal.
        del parts["imag "]
    if not parts and "offset" not in table:
        _assume_real_part(table)
    settings = {name: table.numbers(name) for name in ("time", "step", "batch") if name in table}
    offsets = table.numbers("offset") if "offset" in table else np.zeros(len(table))
    used, blocks = {"offset", *settings}, []
    for part, offset in (parts or {"": 0.0}).items():
        for outcome, counts in enumerate(_counts(table, part, shots, used)):
            blocks.append((offsets + offset, np.full(len(table), outcome), counts))
    table.set_aside(*(name for name in table.headings if name not in used))
    columns = {name: np.repeat(values, len(blocks)) for name, values in settings.items()}
    columns |= zip(
        ("offset", "outcome", "count"), (np.ravel(one, "F") for one in zip(*blocks, strict=True)), strict=True
    )
    table.expand(len(blocks), columns)


def _kinds(table: Table, part: str) -> list[str]:
    return [kind for kind in _KINDS if part + kind in table]


def _split_complex(table: Table) -> None:
    if (
        "mean" not in table
        or not np.strings.count(np.strings.lower(table.text("mean")), [[b"i"], [b"j"]]).any()
    ):
        return
    if not (_kinds(table, "real ") or _kinds(table, "imag ")):
        values = np.full(len(table), np.nan, complex)
        for row, cell in enumerate(table.text("mean")):
            try:
                values[row] = to_complex(cell.decode())
            except ValueError:
                break
        table.refuse("mean", np.isnan(values), "is not a finite number. Write one such as 0.5-0.25j.")
        table.put("real mean", values.real, table.headings["mean"])
        table.put("imag mean", values.imag, table.headings["mean"])
        table.drop("mean")


def _assume_real_part(table: Table) -> None:
    fix = "Add a column 'offset', with 0 for the real part and -pi/2 for the imaginary part."
    if table.ignored or len(np.unique(table.text("time"))) < len(table):
        raise InputError(
            f"table: {table.path} does not say which part of the signal each row measured. {fix}"
        )
    table.warnings.append(Notice("input-assumed", f"Every row was taken to measure the real part. {fix}"))


def _counts(table: Table, part: str, shots: int | None, used: set[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's zeros and ones, or none where its cell is blank. The columns read are added to `used`."""
    kinds = _kinds(table, part)
    kind, name = kinds[0], part + kinds[0]
    measured, both = table.fill_blanks(name), kinds[:2] == ["zeros", "ones"]
    if both:
        # A pivot table leaves a count of 0 blank.
        measured |= table.fill_blanks(f"{part}ones")
    elif kind in ("zeros", "ones") and not part:
        table.refuse("time", ~measured, f"has no {kind}. Write 0 if there were none, or remove the row.")
    totals = None if shots is None else np.full(len(table), shots)
    if column := next((column for column in (f"{part}shots", "shots") if column in table), None):
        table.fill_blanks(column)
        totals = table.whole_numbers(column)
        table.refuse(column, measured & (totals == 0), "leaves a value without shots. Give their number.")
        table.refuse(
            column, measured & (totals != (shots or totals)), f"is not --shots {shots}. Leave out --shots."
        )
    used |= {name, column or name}
    if both:
        used.add(f"{part}ones")
        zeros, ones = table.whole_numbers(name), table.whole_numbers(f"{part}ones")
        if totals is not None:
            table.refuse(
                name, zeros + ones > totals, "and the ones add up to more than the shots. Correct it."
            )
        return zeros, ones
    if totals is None:
        raise InputError(
            f"import: {table.path} does not say how many shots lie behind each value of "
            f"{shown(table.headings[name])}. Give that number with --shots, or in a column 'shots'."
        )
    if kind in ("zeros", "ones"):
        counts = table.whole_numbers(name)
        table.refuse(name, counts > totals, "is more than the row's shots. Check both.")
    else:
        counts = _from_means(table, name, totals * measured, lowest=-1 if kind == "mean" else 0)
    counted, rest = counts * measured, (totals - counts) * measured
    return (rest, counted) if kind in ("ones", "p1") else (counted, rest)


def _from_means(table: Table, name: str, totals: np.ndarray, lowest: int) -> np.ndarray:
    """The shots that gave 1, of those that gave either 1 or `lowest`."""
    means = table.numbers(name)
    reason = f"is not between {lowest} and 1. Give the raw means, with no mitigation or rescaling."
    table.refuse(name, (means < lowest - 10**-_DECIMALS) | (means > 1 + 10**-_DECIMALS), reason)
    per_unit = totals / (1 - lowest)
    exact = np.clip((means - lowest) * per_unit, 0, totals)
    steps = 10.0 ** -np.arange(_DECIMALS + 1)[:, None]
    last_digit = np.where(np.abs(means / steps - np.rint(means / steps)) < 1e-6, steps, steps[-1]).max(axis=0)
    odd = np.abs(exact - np.rint(exact)) > last_digit * per_unit
    if odd.any() and all(warning.code != "input-inexact" for warning in table.warnings):
        row = int(np.argmax(odd))
        text = (
            f"No {totals[row]:,} shots have the mean {means[row]:g}, in {table.place(row)}. The error bar "
            "holds only for raw means of that many shots each, so check the number."
        )
        table.warnings.append(Notice("input-inexact", text))
    return np.rint(exact).astype(np.int64)
