"""Puts a table's offsets in radians, and stops where the unit of its angles is in doubt."""

from __future__ import annotations

import math
import re

import numpy as np

from eigenshot.errors import Notice
from eigenshot.experiments.files.text import UNSIGNED
from eigenshot.runner.exchange.headings import ANGLE_UNITS, PARTS
from eigenshot.runner.exchange.table import Table

_TURN = 2 * math.pi
_WITH_UNIT = re.compile(rf"([-+]?)({UNSIGNED})?\*?({'|'.join(ANGLE_UNITS)})(?:/([1-9][0-9]*))?")


def in_radians(table: Table, series: bool) -> None:
    """A `series` may give the ancilla's basis in place of its offset."""
    if series and "basis" in table and "offset" not in table:
        _from_bases(table)
    table.set_aside("basis")
    if "offset" in table:
        unit = _unit(table.headings["offset"])
        if (np.strings.strip(table.text("offset"), b"+-.,eE0123456789") != b"").any():
            _from_expressions(table, unit)
        if unit != 1:
            table.put("offset", unit * table.numbers("offset"))
    for name in ("offset",) if series else ("offset", "phase"):
        if name in table and table.headings[name].lower() in (name, f"{name}s"):
            _doubt(table, name, series)


def _unit(text: str) -> float:
    return next((size for name, size in ANGLE_UNITS.items() if re.search(name, text.lower())), 1.0)


def _from_bases(table: Table) -> None:
    cells, offsets = np.strings.lower(table.text("basis")), np.full(len(table), np.nan)
    for offset, names in PARTS.values():
        offsets[np.isin(cells, names.encode().split(b"|"))] = offset
    table.refuse(
        "basis", np.isnan(offsets), "is none of X, Y, real and imag. Use those, or call angles 'offset'."
    )
    table.put("offset", offsets, table.headings["basis"])
    table.drop("basis")


def _from_expressions(table: Table, unit: float) -> None:
    """Cells such as -pi/2 and 90°. Others stay, to be read or refused as numbers."""
    cells, which = np.unique(table.text("offset"), return_inverse=True)
    texts = [cell.decode() for cell in cells]
    for index, text in enumerate(texts):
        if found := _WITH_UNIT.fullmatch(text.lower().replace(" ", "").replace("np.", "")):
            size = (
                float(found[1] + (found[2] or "1").replace("d", "e")) * _unit(found[3]) / float(found[4] or 1)
            )
            texts[index] = f"{size / unit:.17e}"
    table.put("offset", np.strings.encode(np.array(texts))[which])


def _doubt(table: Table, name: str, series: bool) -> None:
    """Radians are seldom round. Degrees are, even on a grid of 2ⁿ bins, as are a series' quarter turns."""
    angles = table.numbers(name)
    others = "'offset (deg)', 'offset (pi)' or 'offset (turns)'" if name == "offset" else "convert it"
    fix = f"Name the unit: call the column '{name} (rad)', or {others}."
    if not (angles % (1 / 64)).any():
        table.refuse(name, np.abs(angles) > _TURN, f"seems to be in degrees, not radians. {fix}")
    if series and not (angles % (1 / 4)).any():
        table.refuse(name, angles != 0, f"is too round to be taken for radians. {fix}")
    if (spread := np.ptp(angles)) > 2 * _TURN:
        text = f"The {name}s were read in radians, though they span {spread:.4g}. {fix}"
        table.warnings.append(Notice("input-assumed", text))
