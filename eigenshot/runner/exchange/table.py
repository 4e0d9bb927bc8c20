"""A table of shots: its columns' names, and their cells as arrays."""

from __future__ import annotations

import itertools
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from eigenshot.errors import InputError, Notice
from eigenshot.experiments.files.marks import TWO_WAYS, two_ways, with_point, writes_decimal_commas
from eigenshot.experiments.files.tables import Rows
from eigenshot.experiments.files.text import plain_signs, read_text, shown
from eigenshot.runner.exchange.headings import MEANS, header_of, unknown_header

MAX_TABLE_BYTES = 2 << 30
_CHUNK_ROWS = 100_000
# Every cell of a column takes the memory of its longest.
LONGEST_CELL = 200
# This many rows of the other columns are asked which decimal mark the table uses.
_SAMPLE_ROWS = 1000
# These never reach a thousand, so 1,234 has one meaning.
_SMALL = ("phase", "offset", "sign", "probability", "mean", "p0", "p1")
_BLANKS = [b"", b"-", b"nan", b"na", b"n/a", b"none"]


def table_text(path: Path) -> str:
    return plain_signs(read_text(path, "table", MAX_TABLE_BYTES))


class Table:
    """Known columns as arrays of bytes. `ignored` names the others; `headings` has the file's own names.

    A table `of_means` has a row for each circuit of a series, and no outcomes.
    """

    of_means = False

    def __init__(self, path: Path, text: str | None = None, series: bool = False) -> None:
        self.path, self.warnings = path, list[Notice]()
        text = table_text(path) if text is None else text
        if (header := header_of(text, series)) is None:
            raise unknown_header(path, text)
        self.of_means = header.kind is MEANS
        rows = Rows(text, header, f"table: {path}")
        self.headings = {name: header.headings[index] for name, index in rows.places.items()}
        self._semicolons = header.delimiter == ";" and len(header.headings) > 1
        parts: dict[str, list[np.ndarray]] = {name: [] for name in rows.places}
        lines, remaining = [], iter(rows)
        while chunk := list(itertools.islice(remaining, _CHUNK_ROWS)):
            lines.append(np.array([line for line, _ in chunk]))
            for name, index in rows.places.items():
                cells = [row[index].strip()[: LONGEST_CELL + 1].encode() for _, row in chunk]
                parts[name].append(np.array(cells, bytes))
        if not lines:
            raise InputError(f"table: {path} has a header but no shots. Check that the file is whole.")
        self.ignored = rows.ignored
        self._lines = np.concatenate(lines)
        self._cells = {name: np.concatenate(chunks) for name, chunks in parts.items()}
        for name, column in self._cells.items():
            too_long = np.strings.str_len(column) > LONGEST_CELL
            self.refuse(name, too_long, f"is longer than the limit of {LONGEST_CELL} characters. Shorten it.")
        for heading in self.ignored:
            if "offset" not in self and re.match(r"offsets? *[(\[/_]", heading, re.I):
                raise InputError(
                    f"table: {path}: the unit of {shown(heading)} is unknown. Convert the offsets to "
                    "radians, and call the column 'offset'."
                )

    def require(self, *names: str) -> None:
        if missing := [name for name in names if name not in self]:
            raise InputError(
                f"table: {self.path} has no '{missing[0]}' column, which these circuits need. Add it, or "
                "export again."
            )

    def set_aside(self, *names: str) -> None:
        """Count these columns among the unused, if the table has them."""
        for name in (name for name in names if name in self):
            self.ignored.append(self.headings[name])
            self.drop(name)

    def drop(self, name: str) -> None:
        del self._cells[name]

    def put(self, name: str, values: np.ndarray, heading: str | None = None) -> None:
        """Add or replace a column."""
        self._cells[name], self.headings[name] = values.astype(bytes), heading or self.headings[name]

    def expand(self, each: int, columns: dict[str, np.ndarray]) -> None:
        """Replace every row by `each` rows of these columns."""
        self._lines = np.repeat(self._lines, each)
        self._cells = {name: values.astype(bytes) for name, values in columns.items()}
        self.headings = {name: name for name in columns}

    def fill_blanks(self, name: str) -> np.ndarray:
        """Puts 0 in the cells that hold no value, and says which did hold one."""
        filled = ~np.isin(np.strings.lower(self._cells[name]), _BLANKS)
        self._cells[name] = np.where(filled, self._cells[name], b"0")
        return filled

    def numbers_rows(self, name: str) -> bool:
        """Whether the column counts up by one, as an index does."""
        cells = self._cells[name]
        return len(cells) > 3 and cells[0] in (b"0", b"1") and bool((np.diff(self.numbers(name)) == 1).all())

    def __len__(self) -> int:
        return len(next(iter(self._cells.values())))

    def __contains__(self, name: str) -> bool:
        return name in self._cells

    def refuse(self, name: str, wrong: np.ndarray, reason: str) -> None:
        """Stop at the first row where `wrong` is set, if there is one."""
        if wrong.any():
            raise self._fault(name, int(np.argmax(wrong)), reason)

    def _fault(self, name: str, row: int, reason: str) -> InputError:
        value = shown(self._cells[name][row].decode())
        return InputError(f"table: {self.place(row)} of {self.path}: the {name} {value} {reason}")

    def place(self, row: int) -> str:
        return f"line {self._lines[row]}"

    def text(self, name: str) -> np.ndarray:
        return self._cells[name]

    def numbers(self, name: str) -> np.ndarray:
        try:
            values = self._cells[name].astype(float)
        except ValueError:
            values = self._marked_numbers(name)
        self.refuse(name, ~np.isfinite(values), "is not a finite number. Correct it, or remove the row.")
        return values

    def _marked_numbers(self, name: str) -> np.ndarray:
        texts = [cell.decode() for cell in self._cells[name].tolist()]
        others = (cell.decode() for column in self._cells.values() for cell in column[:_SAMPLE_ROWS])
        commas = writes_decimal_commas(itertools.chain(texts, others), self._semicolons)
        values = np.full(len(texts), np.nan)
        for row, text in enumerate(texts):
            try:
                text = with_point(text, "," in text if name.endswith(_SMALL) else commas)
            except ValueError as error:
                raise self._fault(name, row, str(error)) from None
            try:
                values[row] = float(text)
            except ValueError:
                break
        return values

    def whole_numbers(self, name: str) -> np.ndarray:
        cells = self._cells[name]
        if np.strings.isdigit(cells).all():
            # Exactly, since a float would lose the lowest of many bits.
            with suppress(OverflowError):
                return cells.astype(np.int64)
        for row in np.flatnonzero(~np.strings.isdigit(cells)).tolist():
            if TWO_WAYS.fullmatch(text := cells[row].decode()):
                raise self._fault(name, row, two_ways(text))
        values = self.numbers(name)
        self.refuse(
            name,
            (values != np.rint(values)) | (values < 0) | (values > 2**53),
            "is not a whole number from 0 up.",
        )
        return values.astype(np.int64)
