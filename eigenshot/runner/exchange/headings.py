"""What the columns of a table of shots, or of a table of Hadamard tests' means, may be called."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from pathlib import Path

from eigenshot.errors import InputError
from eigenshot.experiments.files.tables import (
    ENERGY_UNITS,
    Column,
    Header,
    TableKind,
    find_header,
    first_row,
    top_lines,
)
from eigenshot.experiments.files.text import shown

# The offset that measures each part of g(t), and the names of that part or of the ancilla's basis.
PARTS = {"real": (0.0, "re|real|x"), "imag": (-math.pi / 2, "im|imag|imaginary|y")}
# An offset's other units, in radians.
ANGLE_UNITS = {"deg(?:rees?)?|°": math.pi / 180, "turns?": 2 * math.pi, "pi|π": math.pi}
# These count applications of U, so they are times only with --time.
POWERS = ("depth", "power", "k")
_RADIANS = "rad|radians?"
_TIME_UNITS = rf"[mµμunpf]?s|steps?|(?:1|ħ|hbar)/(?:{ENERGY_UNITS})|a\.? ?u\.?|atomic units|arb\.?(?: units)?"
_OTHER_OFFSETS = rf"offsets?[\s_(\[/]+(?:in\s)?(?:{'|'.join(ANGLE_UNITS)})[)\]]?"
_SETTINGS = {
    "offset": Column(("offset", "offsets"), _RADIANS, (_OTHER_OFFSETS,)),
    "basis": Column(("basis",), other_names=("part", "quadrature")),
    "time": Column(("time", "times", "evolution time"), _TIME_UNITS, ("t",), POWERS),
    "step": Column(("step",)),
    "batch": Column(("batch",)),
}
_SHOT_COLUMNS = _SETTINGS | {
    "phase": Column(("phase", "phases"), _RADIANS),
    "energy": Column(("energy", "energies"), ENERGY_UNITS),
    "outcome": Column(
        ("outcome", "outcomes", "bit string", "bit strings", "measurement outcome"),
        "binary|decimal|integer",
        ("state", "bits", "measurement"),
    ),
    "sign": Column(("sign", "signs"), r"±1?|\+/-1?"),
    "count": Column(
        ("count", "counts"),
        "shots|n|#",
        ("shots", "frequency", "frequencies", "weight", "weights", "num shots", "n shots", "occurrences"),
        ("n",),
    ),
    "probability": Column(("probability", "probabilities"), other_names=("prob",)),
    "circuit": Column(("circuit",)),
    "template": Column(("template",)),
    "system": Column(("system",)),
}
_SIGNAL = r"(?:signal|mean|[guz])(?:\(t\))?"
_TALLIES = {
    "zeros": r"(?:n |num |counts? )?(?:zeros?|zeroes|0|\(0\))(?: counts?)?",
    "ones": r"(?:n |num |counts? )?(?:ones?|1|\(1\))(?: counts?)?",
    "p0": r"(?:p|pr|prob|probability) (?:0|\(0\))",
    "p1": r"(?:p|pr|prob|probability) (?:1|\(1\))",
}
_TOTAL = "(?:n |num |total )?shots|(?:n )?totals?|total counts?"
_MEAN_COLUMNS = _SETTINGS | {name: Column((pattern,)) for name, pattern in _TALLIES.items()}
_MEAN_COLUMNS |= {
    "mean": Column((_SIGNAL, "expectation(?: value)?", "[<⟨]z[>⟩]")),
    "shots": Column((_TOTAL,), "n|#", ("counts?", "trials", "samples", "repetitions"), ("n",)),
}
for _part, (_, _names) in PARTS.items():
    # A bare x or y could be anything.
    _words, _axis = _names.rsplit("|", 1)
    _of = rf"(?: part)?(?: [(\[{{]?(?:{_SIGNAL}|[<⟨].+[>⟩])[)\]}}]?)?"
    _MEAN_COLUMNS[f"{_part} mean"] = Column(
        (f"(?:{_words}){_of}", rf"{_SIGNAL}\.? (?:{_words})", f"[<⟨]{_axis}[>⟩]")
    )
    for _kind, _name in (_TALLIES | {"shots": f"{_TOTAL}|n"}).items():
        _MEAN_COLUMNS[f"{_part} {_kind}"] = Column((f"(?:{_names}) (?:{_name})", f"(?:{_name}) (?:{_names})"))

_SAMPLES = {"phase", "energy", "outcome"}
_VALUE = re.compile(r"[-+']?(?:[.,]?[0-9][0-9.,_' ]*+(?:e[-+]?[0-9]+)?|0[bx][0-9a-f_ ]+)", re.I)


def _is_shot(cells: Mapping[str, str]) -> bool:
    return any(_VALUE.fullmatch(cells[name]) for name in _SAMPLES & cells.keys())


_SHOTS = TableKind(_SHOT_COLUMNS, (_SAMPLES,), _is_shot)
MEANS = TableKind(
    _MEAN_COLUMNS,
    ({"time"}, {name for name in _MEAN_COLUMNS.keys() - _SETTINGS.keys() if not name.endswith("shots")}),
    lambda cells: bool(_VALUE.fullmatch(cells["time"])),
)


def header_of(text: str, series: bool = False) -> Header | None:
    """In a `series`, a phase or an energy beside the means only restates them."""
    lines = top_lines(text)
    shots = find_header(lines, _SHOTS)
    if shots and shots.fits_below(lines) and ("outcome" in shots.places or not series):
        return shots
    return find_header(lines, MEANS) or shots


def unknown_header(path: Path, text: str) -> InputError:
    if not text.strip():
        return InputError(f"table: {path} is empty. Copy it again.")
    return InputError(
        f"table: {path} starts with {shown(first_row(top_lines(text), 0))}, and no row names columns that we "
        "know. These headers would do: 'outcome,count', 'outcome,offset', 'phase' (in radians) or 'energy'; "
        "for Hadamard tests, 'time,real,imag' with --shots or a column 'shots', 'time,offset,zeros,shots' or "
        """'time,offset,outcome,count'. Counts may also be a dictionary, as in {"0101": 15, "0110": 3}."""
    )
