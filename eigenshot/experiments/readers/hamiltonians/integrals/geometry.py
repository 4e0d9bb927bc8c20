"""A molecule's atoms, from a spec or an .xyz file. PySCF never sees this text, since it would evaluate it."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from eigenshot.errors import InputError
from eigenshot.experiments.files.text import locate, plain_signs, shown, to_real
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.readers.hamiltonians.integrals.scf import BOHR, scf_system
from eigenshot.experiments.readers.hamiltonians.integrals.xyz_comment import columns, hints
from eigenshot.experiments.readers.hamiltonians.source import Source, without_comments
from eigenshot.experiments.spec.problem import HamiltonianSpec

_MAX_ATOMS = 200
# In ångström. Nearer atoms are a repeated line or a wrong unit, and further ones lose their digits.
_NEAREST, _FURTHEST = 0.05, 1e4

_COUNTED = re.compile(r"\s*+[0-9]++[ \t,]*+\n.*\n\s*+\w{1,6}(?:[ \t,]++[-+]?\.?[0-9][^\s,]*+){3}")
# With no count above it, a line such as "Z0 1 234 567" is a Pauli term.
_BARE = re.compile(
    r"(?i)\s*+(?![IXYZ]++[0-9\s])[A-Z]{1,2}[0-9]*(?:[ \t]++[-+]?\.?[0-9][^\s,;]*+){3} *(?:[;\n]|\Z)"
)
_ELEMENT = re.compile(r"([A-Za-z]{1,2})[0-9]{0,4}|([0-9]{1,3})")


def matches(source: Source) -> bool:
    start = plain_signs(source.text[:10_000])
    counted = source.path.suffix.lower() == ".xyz" and re.match(r"\s*+[0-9]++[ \t]*(?:\n|\Z)", start)
    extended = re.match(r"(?i)\s*+[0-9]++\s*\n.*\bproperties\s*=", start)
    return bool(counted or extended or _COUNTED.match(start) or _BARE.match(without_comments(start)))


def read(source: Source) -> System:
    return _system(source.text, source.spec, source.where)


def read_molecule(spec: HamiltonianSpec, folder: Path) -> System:
    assert spec.molecule is not None
    if spec.molecule.lower().endswith(".xyz"):
        return read(Source(locate(spec.molecule, folder), spec))
    return _system(spec.molecule, spec, "hamiltonian.molecule")


def _system(text: str, spec: HamiltonianSpec, where: str) -> System:
    if spec.electrons is not None:
        raise InputError(
            "hamiltonian.electrons: a molecule's atoms set them. Give hamiltonian.charge instead."
        )
    try:
        comment, lines = _atom_lines(text)
        named = columns(comment)
        atoms = [_atom(line, named) for line in lines]
        said = _totals(lines, named) | hints(comment)
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    # A doublet is the lowest spin of its electrons, and so the default.
    if unset := [
        f"hamiltonian.{k}: {v}"
        for k, v in said.items()
        if getattr(spec, k) is None and v and (k, v) != ("spin", 1)
    ]:
        raise _unsettled(comment, " and ".join(unset), where)
    unit = BOHR if spec.unit == "bohr" else 1.0
    places = np.array([place for _, place in atoms]) * unit
    _check_places(places, where)
    if spec.bond is not None:
        if len(places) < 2:
            raise InputError("hamiltonian.bond: one atom has no bond. Remove the key.")
        direction = (places[1] - places[0]) / np.linalg.norm(places[1] - places[0])
        places[1] = places[0] + spec.bond * unit * direction
        _check_places(places, "hamiltonian.bond")
    system = scf_system([element for element, _ in atoms], places.round(10) + 0.0, spec, where)
    assert system.electrons
    if "spin" in said and (said["spin"] + sum(system.electrons)) % 2 and spec.charge is spec.spin is None:
        raise _unsettled(
            comment, "a hamiltonian.charge, since the neutral molecule cannot have that spin", where
        )
    return system


def _atom_lines(text: str) -> tuple[str, list[str]]:
    """The comment of an .xyz file, if the text has its two first lines, and a line for each atom."""
    first, second, rest = [*text.lstrip().split("\n", 2), "", ""][:3]
    count = re.fullmatch(r"([0-9]{1,9})[ \t,]*", first)
    parts = re.split(r"[;\n]", without_comments(rest if count else text))
    lines = [line for part in parts if (line := part.strip(" \t,"))]
    if count and len(lines) != int(count[1]):
        if len(lines) > int(count[1]) and lines[int(count[1])].isdigit():
            raise ValueError("it holds several geometries. Save each in a file of its own.")
        raise ValueError(
            f"its first line counts {count[1]} atoms, but {len(lines)} follow the second line, which is a "
            "comment. Check that it is whole, and that the comment line is there, even if empty."
        )
    if not 0 < len(lines) <= _MAX_ATOMS:
        raise ValueError(f"it has {len(lines):,} atoms. Give from 1 to the limit of {_MAX_ATOMS}.")
    return second if count else "", lines


def _atom(line: str, named: dict[str, range]) -> tuple[str, list[float]]:
    """An extended .xyz file names its columns, which may come in any order among others such as forces."""
    cells = line.replace(",", " ").split()
    if named:
        if len(cells) != (count := max(span.stop for span in named.values())):
            raise ValueError(
                f"{shown(line)} has {len(cells)} columns, but its Properties name {count}. Correct either, "
                "and write decimals after a point."
            )
        cells = [cells[k] for k in (*(named.get("species") or named["z"]), *named["pos"])]
    name, *numbers = cells
    element = _ELEMENT.fullmatch(name)
    if not element or len(numbers) != 3:
        comma = " Write decimals after a point, not a comma." * bool(re.search("[0-9],[0-9]", line))
        raise ValueError(
            f"{shown(line)} is not an element followed by x, y and z.{comma} Write atoms like "
            '"H 0 0 0; H 0 0 0.735"; a Z-matrix is not read.'
        )
    try:
        return (element[1] or element[2]).capitalize(), [to_real(number) for number in numbers]
    except ValueError as error:
        raise ValueError(f"in {shown(line)}, {error}") from None


def _totals(lines: list[str], named: dict[str, range]) -> dict[str, Any]:
    """ASE keeps a molecule's charge and spin atom by atom."""
    keys = {"initial_charges": "charge", "charges": "charge", "initial_magmoms": "spin", "magmoms": "spin"}
    return {
        key: round(sum(to_real(line.replace(",", " ").split()[named[name][0]]) for line in lines))
        for name, key in keys.items()
        if len(named.get(name, ())) == 1
    }


def _unsettled(comment: str, suggested: str, where: str) -> InputError:
    return InputError(
        f"{where}: its comment, {shown(comment.strip())}, suggests {suggested}, but a comment sets nothing. "
        "Say in the spec what holds."
    )


def _check_places(places: np.ndarray, where: str) -> None:
    if np.abs(places).max() > _FURTHEST:
        raise InputError(f"{where}: an atom is over {_FURTHEST:,.0f} Å from the origin. Check the unit.")
    apart = np.linalg.norm(places[:, None] - places, axis=2) + np.eye(len(places))
    if apart.min() < _NEAREST:
        first, second = np.unravel_index(apart.argmin(), apart.shape)
        raise InputError(
            f"{where}: atoms {first + 1} and {second + 1} are only {apart.min():.2g} Å apart. Check for a "
            "repeated atom, and that lengths are in ångström, or in bohr with hamiltonian.unit: bohr."
        )
