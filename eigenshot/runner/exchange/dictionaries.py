"""Reads counts as SDKs give them: a dictionary, or its text in JSON or Python, which is never evaluated."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from eigenshot.errors import InputError
from eigenshot.experiments.files.text import UNSIGNED, shown, straight_quotes
from eigenshot.runner.exchange.frames import Frame, holds_columns
from eigenshot.runner.exchange.headings import header_of
from eigenshot.runner.exchange.table import LONGEST_CELL, Table, table_text

_FLAT = re.compile(r"\{([^{}]*+)\}")
# What a dictionary is called where it stands, as in `"counts": {` or `counts = Counter({`.
_NAME = re.compile(r"""(\w+)["']?\s*[:=]\s*(?:\[\s*|[\w.]+\(\s*)?$""")
_NAME_REACH, _MOST_DICTIONARIES = 100, 10_000
# Where a file has several dictionaries, the first of these words that any name holds picks it.
_TELLING_NAMES = ("count", "histogram", "prob", "dist")
# NumPy and PennyLane print a value inside its type, as in np.int64(5) or tensor(5, requires_grad=True).
_WRAPPED = r"(?:[A-Za-z][\w.]*+\(\s*+(?P<{0}_in>{1})[^():]*+\)|(?P<{0}>{1}))"
_KEY = r"""'[^']*+'|"[^"]*+"|\([01,\s]*+\)|0[xXbB][0-9a-fA-F]++|[0-9]++"""
_VALUE = rf'-?{UNSIGNED}|"{UNSIGNED}"'
_ENTRY = re.compile(
    rf"\s*+{_WRAPPED.format('key', _KEY)}\s*+:\s*+{_WRAPPED.format('value', _VALUE)}\s*+(?:,\s*+|$)"
)
# CUDA-Q prints { 00:480 11:520 }.
_SPACED = re.compile(r"[01]++:[0-9]++(?:\s++[01]++:[0-9]++)++")


class Dictionary(Table):
    """Counts or probabilities by outcome, as a table of two columns."""

    def __init__(self, path: Path, entries: Iterable[tuple[str, str]]) -> None:
        self.path, self.ignored, self.warnings = path, [], []
        values: dict[str, str] = {}
        for key, value in entries:
            if key in values or max(len(key), len(value)) > LONGEST_CELL:
                cause = (
                    "occurs twice" if key in values else f"or its count has over {LONGEST_CELL} characters"
                )
                raise InputError(f"table: in {path}, the outcome {shown(key)} {cause}. Correct it.")
            values[key] = value
        if not values:
            raise InputError(f"table: {path} holds no counts. Check that it is the right one.")
        self._cells = {
            name: np.array([text.encode(errors="replace") for text in column], bytes)
            for name, column in (("outcome", values.keys()), ("count", values.values()))
        }
        self.headings, self._semicolons = {name: name for name in self._cells}, False

    def place(self, row: int) -> str:
        return f"entry {row + 1}"


def read_table(source: Any, series: bool = False) -> Table:
    """The shots of a file or an object, whether it holds a table or a dictionary."""
    if not isinstance(source, str | PathLike):
        # A pandas Series, as value_counts gives, has items too.
        counted = hasattr(source, "items") and not hasattr(source, "columns")
        if counted and not holds_columns(source := dict(source.items())):
            return _from_mapping(source)
        return Frame(source, series)
    text = table_text(path := Path(source))
    if "{" not in text or (not re.match(r"\s*\{", text) and header_of(text)):
        return Table(path, text, series)
    if text.count("{") == 1 and "[" in text:
        with suppress(json.JSONDecodeError, RecursionError):
            if isinstance(columns := json.loads(text), dict) and holds_columns(columns):
                return Frame(columns, series, path)
    return Dictionary(path, _entries(_counts_in(straight_quotes(text), path), path))


def _from_mapping(counts: Mapping[Any, Any]) -> Table:
    """Keys are strings, integers or tuples of bits."""

    def key_text(key: object) -> str:
        if isinstance(key, tuple):
            return "".join(str(int(bit) if isinstance(bit, Integral | np.bool_) else bit) for bit in key)
        return hex(int(key)) if isinstance(key, Integral) else str(key)

    def value_text(value: Any) -> str:
        number = value.item() if getattr(value, "size", 0) == 1 else value
        return _plain(str(number)) if isinstance(number, Real) else shown(value)

    return Dictionary(Path("counts"), ((key_text(key), value_text(value)) for key, value in counts.items()))


def _counts_in(text: str, path: Path) -> str:
    """The inside of the one dictionary that holds the counts."""
    if not 0 < text.count("{") == text.count("}") <= _MOST_DICTIONARIES:
        raise InputError(
            f"table: {path} has a brace that is never closed, or over {_MOST_DICTIONARIES:,} of them. Check "
            "that the file is whole, and holds the counts of one circuit."
        )
    named = []
    for block in _FLAT.finditer(text):
        name = _NAME.search(text[max(block.start() - _NAME_REACH, 0) : block.start()])
        named.append((name[1].lower() if name else "", block[1]))
    telling = ([body for name, body in named if word in name] for word in _TELLING_NAMES)
    bodies = next(filter(None, telling), [body for _, body in named])
    if len(bodies) != 1:
        raise InputError(
            f"table: {path} holds {len(bodies)} dictionaries that could be the counts. Save those of one "
            "circuit in a file of their own."
        )
    return bodies[0].strip()


def _entries(body: str, path: Path) -> list[tuple[str, str]]:
    if _SPACED.fullmatch(body):
        return re.findall("([01]++):([0-9]++)", body)
    entries, at = [], 0
    while at < len(body):
        if not (entry := _ENTRY.match(body, at)):
            raise InputError(
                f"table: in {path}, {shown(body[at : at + 40].strip())} is not an outcome with its count. "
                'Write them as in {"0101": 15, "0110": 3}.'
            )
        value = (entry["value"] or entry["value_in"]).strip('"')
        entries.append((entry["key"] or entry["key_in"], _plain(value)))
        at = entry.end()
    # Bare keys are Python's integers, unless a leading zero shows them to be bits.
    integers = all(re.fullmatch(r"0|[1-9][0-9]{0,99}", key) for key, _ in entries)
    return [
        (hex(int(key)) if integers else re.sub(r"""["'(),]|(?<=,)\s+""", "", key), value)
        for key, value in entries
    ]


def _plain(number: str) -> str:
    """In a dictionary a point never groups thousands, which a table's reader could not know."""
    return f"{number}e0" if re.fullmatch(r"[0-9]+\.[0-9]{3}", number) else number
