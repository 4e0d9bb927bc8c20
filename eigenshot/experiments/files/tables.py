"""The one reader of tables as people save them: titles, units, index columns and any delimiter.

It finds the header and splits the rows. A line that could be data is never skipped.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from eigenshot.errors import InputError
from eigenshot.experiments.files.text import SPREADSHEET_ERROR, shown

MAX_TITLE_LINES = 100
ENERGY_UNITS = (
    r"[mµμu]?(?:ha|h|e_?h|hartrees?|ry|rydbergs?)|a\.? ?u\.?|atomic units|[mk]?ev|k?j(?:oules?)?|k"
    r"|(?:kj|kcal)/mol|cm\^?-1|cm⁻¹|1/cm|[kmgt]?hz|arb\.?(?: units)?"
)

_DELIMITERS = (";", "\t", ",", "|", " ")
_INDEX = re.compile(r"unnamed: \d+|index|idx|level_0|row|id|no\.?|nr\.?|#", re.I)
_RULE = re.compile(r"[ \t|:+]*+[-=]{3}[-= \t|:+]*")
# A heading is a name. One with a number of its own, or with many words, is more likely part of a title.
_PROSE = re.compile(r"(?<!\S)[-+]?[0-9]|(?:\S+ +){3}")
# No header or first row is longer, even with a label on a thousand qubits.
_LONGEST_LINE = 10_000


@dataclass(frozen=True)
class Column:
    """What a column may be called, in lower case and with spaces between words.

    `units` is a pattern for what may follow the name, as in "Energy (Ha)" or "energy_ha". The `other_names`
    count only where no column has one of the `names`, and the `vague_names` only where none has either.
    """

    names: tuple[str, ...]
    units: str = ""
    other_names: tuple[str, ...] = ()
    vague_names: tuple[str, ...] = ()

    def is_called(self, heading: str, names: Sequence[str]) -> bool:
        called = "|".join(name.replace(" ", "[ _-]?") for name in names)
        unit = f"(?:{self.units})"
        pattern = rf"(?:{called})(?: *[(\[](?:in )?{unit}[)\]]|(?: */ *|_| in |,? ){unit})?"
        return bool(names and re.fullmatch(pattern, heading.lower()))


@dataclass(frozen=True)
class TableKind:
    """A header names a column from each set in `needs`. `is_data` judges a row's cells, by column."""

    columns: Mapping[str, Column]
    needs: tuple[set[str], ...]
    is_data: Callable[[Mapping[str, str]], bool]

    def places(self, headings: Sequence[str]) -> dict[str, list[int]]:
        places = {}
        for name, column in self.columns.items():
            for names in (column.vague_names, column.other_names, column.names):
                if found := [i for i, heading in enumerate(headings) if column.is_called(heading, names)]:
                    places[name] = found
        return places


@dataclass(frozen=True)
class Header:
    """`line` counts from 1. A `numbered` table's rows start with an index that the header lacks."""

    kind: TableKind
    line: int
    delimiter: str
    headings: list[str]
    places: dict[str, list[int]]
    numbered: bool = False

    def fits(self, row: Sequence[str]) -> bool:
        """Whether the row has the header's shape, and data in its columns."""
        needed = max(found[0] for found in self.places.values()) + 1
        if len(row) < needed or any(row[len(self.headings) :]):
            return False
        return self.kind.is_data({name: row[found[0]] for name, found in self.places.items()})

    def fits_below(self, lines: Sequence[str]) -> bool:
        """Whether data follows, as it does not follow a title."""
        return self.fits(cells(first_row(lines, self.line), self.delimiter))


def top_lines(text: str) -> list[str]:
    """The lines among which the titles, the header and the first row must be."""
    top = text[: MAX_TITLE_LINES * _LONGEST_LINE].split("\n", MAX_TITLE_LINES + 2)[: MAX_TITLE_LINES + 2]
    return [line[:_LONGEST_LINE] for line in top]


def cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ") if delimiter == " " else line
    row = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in row]


def first_row(lines: Sequence[str], after: int) -> str:
    """The first line after that many which is neither empty, a comment nor a rule."""
    filled = (line for line in lines[after:] if line.strip(' \t,;|"') and not _RULE.fullmatch(line))
    return next((line for line in filled if not _is_comment(line)), "")


def find_header(lines: Sequence[str], kind: TableKind) -> Header | None:
    """The line that names the columns. A title may name some too, but no data follows it."""
    best, best_rank, best_row = None, (False, False, False, -1), ""
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        row = first_row(lines, number)
        if best_rank[0] and row is not best_row:
            break
        for header in _readings(line, number, row, kind):
            prose = any(_PROSE.search(heading) for heading in _unknown(header))
            fits = header.fits(cells(row, header.delimiter))
            if prose and _is_comment(line) and not (fits and len(header.places) > 1):
                continue
            rank = (fits, not prose, not _is_comment(line), len(header.places))
            if rank > best_rank:
                best, best_rank, best_row = header, rank, row
    return best


def _readings(line: str, number: int, row: str, kind: TableKind) -> Iterator[Header]:
    # NumPy writes the header as a comment, while "#" alone is the name of an index.
    line = line if re.match("#[,;]", line) else line.lstrip("# ")
    for delimiter in _DELIMITERS:
        spaced = delimiter == " "
        headings = cells(re.sub(r"(?<=\w) (?=[(\[])", "", line) if spaced else line, delimiter)
        places = kind.places(headings)
        if not all(wanted & places.keys() for wanted in kind.needs):
            continue
        header = Header(kind, number, delimiter, headings, places)
        first = cells(row, delimiter)
        # A title can have a column's name in it, so spaces part only a row that is all names.
        if spaced and _unknown(header):
            continue
        # R, and pandas when it prints, leave the index without even an empty heading.
        if delimiter in " \t" and len(first) == len(headings) + 1 and first[0] in ("0", "1") and first[-1]:
            headings = ["", *headings]
            header = Header(kind, number, delimiter, headings, kind.places(headings), numbered=True)
        yield header


def _unknown(header: Header) -> list[str]:
    known = {index for found in header.places.values() for index in found}
    others = (heading for index, heading in enumerate(header.headings) if index not in known)
    return [heading for heading in others if heading and not _INDEX.fullmatch(heading)]


def _is_comment(line: str) -> bool:
    line = line.lstrip(' "')
    return line.startswith("#") and not SPREADSHEET_ERROR.match(line)


class Rows:
    """The rows below a header, each with its line's number. `where` starts any error.

    `places` says which cell each known column is. Once the rows are read, `ignored` names the other columns,
    but for an index.
    """

    def __init__(self, text: str, header: Header, where: str) -> None:
        self._text, self._header, self._where = text, header, where
        for name, found in header.places.items():
            if len(found) > 1:
                both = " and ".join(shown(header.headings[index]) for index in found[:2])
                raise InputError(f"{where} has two '{name}' columns, {both}. Remove or rename one.")
        self.places = {name: found[0] for name, found in header.places.items()}
        self.ignored = _unknown(header)

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        header, width = self._header, len(self._header.headings)
        needed = max(self.places.values()) + 1
        nameless = [index for index, heading in enumerate(header.headings) if not heading]
        nameless = [index for index in nameless if index not in self.places.values()]
        start = None
        for count, (line, row) in enumerate(self._filled()):
            if len(row) < needed or (len(row) > width and "".join(row[width:]).strip()):
                raise self._fault(
                    line,
                    f"has {len(row)} cells where the header has {width}. Check that the file is whole; with "
                    "decimal commas, separate cells by semicolons.",
                )
            if header.numbered:
                start = int(row[0] == "1") if start is None else start
                if row[0] != str(start + count):
                    raise self._fault(line, "has more cells than the header has names. Name each column.")
            for index in nameless:
                cell = row[index].strip() if index < len(row) else ""
                if cell and not (index < min(self.places.values()) and cell.isdigit()):
                    self.ignored.append(f"column {index + 1}")
                    nameless = [other for other in nameless if other != index]
            yield line, row

    def _filled(self) -> Iterator[tuple[int, list[str]]]:
        header = self._header
        stream = io.StringIO(self._text.replace("\t", " ") if header.delimiter == " " else self._text)
        for line in range(1, header.line + 1):
            above = stream.readline()[:_LONGEST_LINE].rstrip("\n")
            if line < header.line and not _is_comment(above) and header.fits(cells(above, header.delimiter)):
                raise self._fault(line, "looks like data, but stands above the header. Move it below.")
        reader = csv.reader(stream, delimiter=header.delimiter, skipinitialspace=True)
        started = False
        try:
            for row in reader:
                first, line, joined = line + 1, header.line + reader.line_num, "".join(row)
                if "\n" in joined:
                    self._check_quotes(first, joined)
                if not joined.strip() or (not started and (_RULE.fullmatch(joined) or self._are_units(row))):
                    continue
                if "#" in row[0] and _is_comment(row[0]):
                    if row[0][1:2].isdigit() and header.fits(row):
                        raise self._fault(line, "may be a row or a comment. Remove the # or the line.")
                    continue
                started = True
                yield line, row
        except csv.Error as error:
            raise self._fault(line + 1, f"is not a row of a table ({error}). Save it as CSV.") from None

    def _are_units(self, row: list[str]) -> bool:
        """Some programs put the units in a row of their own, below the header."""
        units = {index: self._header.kind.columns[name].units for name, index in self.places.items()}
        filled = {index: cell.strip(" ()[]") for index, cell in enumerate(row) if cell.strip(" -")}
        return bool(filled) and all(
            cell and re.fullmatch(units.get(index, ""), cell.lower()) for index, cell in filled.items()
        )

    def _check_quotes(self, line: int, joined: str) -> None:
        """A note may run over several lines, but a stray quotation mark must not swallow rows."""
        for inner in joined.split("\n")[1:]:
            if self._header.fits(cells(inner[:_LONGEST_LINE], self._header.delimiter)):
                raise self._fault(line, "opens a quotation mark that takes in the next rows. Remove it.")

    def _fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._where}: line {line} {cause}")
