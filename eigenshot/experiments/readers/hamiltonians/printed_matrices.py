"""Takes away what MATLAB, Octave, Julia, R and pandas put around a matrix's entries."""

from __future__ import annotations

import re
from typing import NamedTuple

_PROMPT = re.compile(r"(?m)^(?:julia>|>>|>|octave:[0-9]+>)(?: [^\n]*)?$")
# Julia's first line, and that of MATLAB's live editor.
_SIZE = re.compile(
    r"(?m)^ *+(?:\w++ *= *)?([0-9]{1,9})(?:×[0-9]{1,9}(?: complex)?|[×x][0-9]{1,9} [A-Za-z][^\n]*:)[ \t]*+$"
)
# MATLAB's common factor, and the heading of each block of columns that fits the screen, also in R.
_FACTOR = re.compile(
    r"(?im)(?:^|(?<==))[ \t]*+(1\.0+e[-+][0-9]{2,3}) *\*"
    r"(?=[ \t]*+\n\s*+(?:column|-?[0-9])|\s*+\[[-+0-9.,ei ]++[;\n])"
)
_BLOCK = re.compile(
    r"(?im)^[ \t]*+(?:columns? [0-9]+(?: (?:through|and) [0-9]+)?:?|(?:\[,[0-9]+\] *)++)[ \t]*+$"
)
_R_HEADING = re.compile(r'(?im)^(?:"")?[,;\t]?"?V1"?[,;\t ]"?V2\b')
_R_ROW = re.compile(r"(?m)^ *+\[[0-9]+,\]")
# Julia's zero of a sparse or diagonal matrix, its marks for entries left out, and its single precision.
_SYMBOLS = str.maketrans({"⋅": "0"} | dict.fromkeys("…⋮⋱", "..."))
_SINGLE = re.compile(r"(?<=[0-9])f(?=-?[0-9])")
_NUMBER = re.compile(r"[-+(]*[.,]?[0-9]")
_MOST_TITLES = 10


class Printed(NamedTuple):
    """`sure` says that the text is marked as a matrix. Its entries are to be multiplied by `factor`."""

    text: str
    factor: float
    rows: int | None
    sure: bool


def undressed(text: str) -> Printed:
    text = _PROMPT.sub("", text)
    size, factor = _SIZE.search(text[:2000]), _FACTOR.search(text[:2000])
    r_heading = _R_HEADING.search(text[:2000])
    if size:
        text = _SINGLE.sub("e", text.replace(size[0], "", 1).translate(_SYMBOLS))
    if factor:
        text = text[: factor.start()] + text[factor.end() :]
    above, *blocks = _BLOCK.split(text)
    if blocks:
        # Blocks of unequal height leave rows of unequal length, which the reader refuses.
        parts = [[line for line in _R_ROW.sub("", block).split("\n") if line.strip()] for block in blocks]
        rows = (
            "  ".join(part[row] for part in parts if row < len(part)) for row in range(max(map(len, parts)))
        )
        text = above + "\n".join(rows)
    else:
        text = _without_labels(text)
    sure = bool(size or factor or blocks or r_heading)
    return Printed(text, float(factor[1]) if factor else 1.0, size and int(size[1]), sure)


def _without_labels(text: str) -> str:
    """A heading names as many columns as there are rows below. Rows may have those names, or be numbered."""
    lines = [line for line in text.split("\n") if line.strip(' \t,;"')]
    for at, heading in enumerate(lines[: min(_MOST_TITLES, len(lines) - 2)]):
        mark, rows = next((mark for mark in ";\t," if mark in heading), None), lines[at + 1 :]
        names = [name.strip(' "') for name in heading.rstrip(" \t,;").split(mark)]
        corner, names = names[: -len(rows)], names[-len(rows) :]
        if len(names) < len(rows) or len(corner) > 1 or any(map(_NUMBER.match, corner)):
            continue
        split = [row.split(mark, 1) for row in rows]
        labels, numbers = [row[0].strip(' "') for row in split], list(map(str, range(len(rows) + 1)))
        wide = all(len(row.split(mark)) > len(rows) for row in rows)
        named = not any(map(_NUMBER.match, names))
        if wide and (
            labels == names or (labels in (numbers[1:], numbers[:-1]) and (named or corner == [""]))
        ):
            return "\n".join(lines[:at] + [row[1] for row in split])
        if not corner and (named or names == numbers[:-1]):
            return "\n".join(lines[:at] + rows)
    return text
