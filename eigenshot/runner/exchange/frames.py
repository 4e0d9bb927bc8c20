"""Tables that come from Python: a DataFrame, a structured array, or arrays by name."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eigenshot.errors import InputError
from eigenshot.experiments.files.text import shown
from eigenshot.runner.exchange.table import Table


class Frame(Table):
    """Its cells are written as text, so that one reader gives every table its meaning."""

    def __init__(self, value: Any, series: bool, path: Path = Path("table")) -> None:
        columns: list[tuple[Any, np.ndarray]] = []
        try:
            for name, cells in _named(value):
                array = np.asarray(cells)
                if array.dtype.kind == "c":
                    columns += [("real", array.real), ("imag", array.imag)]
                else:
                    columns.append((name, array.astype(int) if array.dtype.kind == "b" else array))
            (rows,) = {array.shape for _, array in columns} - {()}
            (_,) = rows
        except InputError:
            raise
        except ValueError:
            raise InputError(
                "table: its columns are not flat arrays of one length. Give each an entry for every row, or "
                "one value for all."
            ) from None
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(name for name, _ in columns)
        cells = (np.broadcast_to(array.astype(str), rows).tolist() for _, array in columns)
        writer.writerows(zip(*cells, strict=True))
        super().__init__(path, text.getvalue(), series)

    def place(self, row: int) -> str:
        return f"row {self._lines[row] - 1}"


def holds_columns(mapping: Mapping[Any, Any]) -> bool:
    """As opposed to a count for each outcome, which some SDKs wrap in an array of one."""
    return any(
        isinstance(cells, list | tuple | range) or getattr(cells, "size", 0) > 1 for cells in mapping.values()
    )


def _named(value: Any) -> list[tuple[Any, Any]]:
    if isinstance(value, Mapping):
        return list(value.items())
    if hasattr(value, "_asdict"):
        return [*value._asdict().items(), *getattr(value, "__dict__", {}).items()]
    if hasattr(value, "columns"):
        if any(getattr(getattr(value, "index", None), "names", ())):
            value = value.reset_index(allow_duplicates=True)
        return [(name, value[name]) for name in value.columns]
    if names := getattr(getattr(value, "dtype", None), "names", None):
        return [(name, value[name]) for name in names]
    raise InputError(
        f"table: {shown(value)} does not name its columns. Give a file, a DataFrame, counts by outcome, or "
        'arrays by name, as in {"time": t, "real": re, "imag": im} or {"phase": phases}.'
    )
