"""The header and the rows of a FCIDUMP file (Knowles and Handy, 1989), as real programs write them."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass

import numpy as np

from eigenshot.experiments.files.marks import with_point, writes_decimal_commas
from eigenshot.experiments.files.text import plain_signs, shown, to_real
from eigenshot.experiments.spec.fields import LARGEST

START = re.compile(r"(?:\s|[#!][^\n]*\n)*+(?:[&$] ?FCI(?:DUMP)?|(?=NORB *=))", re.I)
_END = re.compile(r"[&$] ?END|[/$&]|(?=\n *[-+]?[0-9]*\.[0-9])", re.I)
_ROW_IN_HEADER = re.compile(r"(?m)^[ \t]*+([-+]?[0-9][^\s=]*+(?:[ \t]++[0-9]++){4})[ \t]*+$")
_MARKED_VALUE = re.compile(r"(?m)^[ \t]*+([-+]?[0-9.]*+,[-+0-9.,E]++)(?=(?:[ \t]++[0-9]++){4}[ \t]*+$)")
_COMMENT = re.compile(r"[#!][^\n]*")


class Fault(Exception):
    """Something wrong with the file, in words that can follow its name."""


@dataclass(frozen=True)
class Header:
    entries: dict[str, str]

    def integer(self, key: str) -> int:
        if not re.fullmatch(r"[-+]?[0-9]{1,6}", self.entries.get(key, "")):
            raise Fault(f"the FCIDUMP header has no whole number for {key}. Add it, as in {key}=2.")
        return int(self.entries[key])

    def is_set(self, key: str) -> bool:
        """Whether it is true, or holds a number other than 0."""
        return bool(re.search(r"^\.?T|[1-9]", self.entries.get(key, "")))


@dataclass(frozen=True)
class Rows:
    """Integrals as listed: values, and their four indices, which count from 1."""

    values: np.ndarray
    indices: np.ndarray

    def __getitem__(self, which: np.ndarray | slice) -> Rows:
        return Rows(self.values[which], self.indices[which])

    @property
    def ranks(self) -> np.ndarray:
        """Indices in use: 4 or 2 for an integral, 1 for an orbital energy, 0 for the core energy."""
        return np.count_nonzero(self.indices, axis=1)

    def of_rank(self, rank: int) -> Rows:
        chosen = self[self.ranks == rank]
        return Rows(chosen.values, chosen.indices[:, :rank])


def parse(text: str) -> tuple[Header, Rows]:
    text = _COMMENT.sub("", plain_signs(text)).upper()
    start = START.match(text)
    end = start and _END.search(text, start.end())
    if not start or not end or not text[end.end() :].strip():
        raise Fault("no integrals follow the FCIDUMP header, so the file is cut short. Copy it again.")
    if not end[0] and (row := _ROW_IN_HEADER.search(text, start.end(), end.start())):
        raise Fault(f"{shown(row[1])} may be an integral or part of the header. End the header with &END.")
    entries: dict[str, str] = {}
    _, *parts = re.split(r"\b([A-Z]\w{0,30}) *=", text[start.end() : end.start()])
    for key, value in zip(parts[::2], parts[1::2], strict=True):
        if entries.setdefault(key, value.strip(", \t\n")) != value.strip(", \t\n"):
            raise Fault(f"the FCIDUMP header gives {key} twice, with different values. Keep one.")
    header = Header(entries)
    if header.is_set("TREL") or "(" in text[end.end() :]:
        raise Fault("the integrals are complex or relativistic, which is not supported. Use real orbitals.")
    return header, _rows(text[end.end() :], text.count("\n", 0, end.end()) + 1, 2 * header.integer("NORB"))


def _rows(body: str, first_line: int, highest: int) -> Rows:
    body = _with_points(body.replace("D", "E"), first_line).replace(",", " ")
    try:
        table = np.loadtxt(io.StringIO(body + "\n0 0 0 0 0"), ndmin=2)[:-1]
    except ValueError:
        lines = enumerate(body.split("\n"), first_line)
        table = np.array([_row(line, number) for number, line in lines if line.strip()]).reshape(-1, 5)
    values, indices = table[:, 0], table[:, 1:]
    used = indices != 0
    good = (np.abs(values) <= LARGEST) & (
        (indices >= 0) & (indices <= highest) & (indices == indices.round())
    ).all(axis=1)
    good &= (used[:, :-1] >= used[:, 1:]).all(axis=1) & (used.sum(axis=1) != 3)
    if not good.all():
        row = " ".join(f"{number:g}" for number in table[np.argmin(good)])
        raise Fault(
            f"the line '{row}' is not an integral. It needs a finite value, then four orbitals from 1 to "
            "NORB, or two and 0 0. Correct it, or write the file again."
        )
    return Rows(values, indices.astype(int))


def _with_points(body: str, first_line: int) -> str:
    """Commas may part the fields. Where four indices follow without one, a comma is part of the value."""
    if "," not in body:
        return body
    commas = writes_decimal_commas(_MARKED_VALUE.findall(body))

    def rewritten(match: re.Match[str]) -> str:
        try:
            return with_point(match[1], commas)
        except ValueError as error:
            line = first_line + body.count("\n", 0, match.start())
            raise Fault(f"line {line}: {shown(match[1])} {error}") from None

    return _MARKED_VALUE.sub(rewritten, body)


def _row(line: str, number: int) -> list[float]:
    # Fortran drops the E from an exponent of three digits.
    fields = re.sub(r"(?<=[0-9])(?=[-+][0-9]{3}\b)", "E", line).split()
    try:
        if len(fields) == 5:
            return [to_real(field) for field in fields]
    except ValueError:
        pass
    raise Fault(
        f"line {number}, {shown(' '.join(fields))}, is not a value with four indices, so the file is damaged "
        "or cut short. Correct it, or copy it again."
    )
