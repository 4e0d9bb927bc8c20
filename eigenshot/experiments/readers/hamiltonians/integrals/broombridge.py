"""Broombridge 0.1 to 0.3, the YAML of Microsoft's Q# chemistry library and of NWChem."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from eigenshot.errors import InputError, Notice
from eigenshot.experiments.files.documents import parse_document
from eigenshot.experiments.files.text import shown, to_real
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.readers.hamiltonians.integrals.arrays import counted
from eigenshot.experiments.readers.hamiltonians.integrals.fcidump import molecule_system
from eigenshot.experiments.readers.hamiltonians.integrals.fcidump_text import Rows
from eigenshot.experiments.readers.hamiltonians.integrals.stated_energy import StatedEnergy
from eigenshot.experiments.readers.hamiltonians.source import Source
from eigenshot.experiments.spec.fields import LARGEST

_PROBLEMS = re.compile(r"""(?m)^[ {]*+["']?(?:problem_description|integral_sets)["']?:""")
# Each unit in a hartree, as the format's specification has it.
_UNITS = {"hartree": 1.0, "ev": 27.2113831301723}
_MAX_ORBITAL = 10_000


def matches(source: Source) -> bool:
    text = source.text
    return ("problem_description" in text or "integral_sets" in text) and bool(_PROBLEMS.search(text))


def read(source: Source) -> System:
    where = f"{source.where}, a Broombridge file"
    document = parse_document(source.text, "YAML", where)
    try:
        problem = _chosen(document.get("problem_description") or document["integral_sets"], source)
        one_body, two_body = (problem["hamiltonian"][f"{n}_electron_integrals"] for n in ("one", "two"))
        if (
            two_body["index_convention"].lower() != "mulliken"
            or "particle_hole_representation" in problem["hamiltonian"]
        ):
            raise ValueError("only plain integrals in Mulliken's order are read. Write a FCIDUMP file.")
        repulsion, offsets = _energy(problem["coulomb_repulsion"]), _offsets(problem)
        stated = _optional(problem, "scf_energy")
        # The constant comes first, so that the integrals are searched for the gaps that a cut leaves.
        listed = [(0, 0, 0, 0, 0), *_rows(one_body, 2), *_rows(two_body, 4)]
        symmetry = two_body.get("symmetry", {}).get("permutation", "eightfold")
        total = problem.get("n_electrons")
        orbitals = max(max(row[1:]) for row in listed)
        if not (type(total) is int or total is None) or problem.get("n_orbitals", orbitals) < orbitals:
            raise ValueError("n_electrons or n_orbitals does not fit the integrals. Correct it.")
        entries = {"NORB": str(problem.get("n_orbitals", orbitals)), "IGENERAL": str(symmetry != "eightfold")}
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError) as error:
        fault = f"the key {error} is missing" if isinstance(error, KeyError) else "a block has the wrong form"
        raise InputError(f"{where}: {fault}, so it is damaged or cut short. Copy it again.") from None
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    table = np.array(listed)
    header = counted(entries, None if total is None else (total, 0), source.spec, source.where)
    rows = Rows(table[:, 0].astype(float), table[:, 1:].astype(int))
    check = StatedEnergy(stated, header, rows, source.spec)
    confirmed = [offset for offset in offsets if check.spins(repulsion + offset)]
    rows.values[0] = core = repulsion + (confirmed or offsets)[0]
    warnings = check.warnings(core, source.where)
    if not (confirmed or warnings) and len(offsets) > 1:
        text = (
            f"{source.where} has two different offsets, and no scf_energy that tells which is right. "
            f"{offsets[0]:.6f} was taken. Put the core's energy in both energy_offset and scf_energy_offset."
        )
        warnings = (Notice("input-assumed", text),)
    system = molecule_system(header, rows, source.spec, source.where)
    return replace(system, warnings=system.warnings + warnings)


def _offsets(problem: dict[str, Any]) -> list[float]:
    """What the frozen core may add, the likeliest first. Writers put it under either key, or under both."""
    scf = _optional(problem, "scf_energy_offset")
    plain = _optional(problem, "energy_offset") if scf else _energy(problem["energy_offset"])
    return list(dict.fromkeys([plain or scf, plain, scf, plain + scf])) if scf and scf != plain else [plain]


def _energy(quantity: dict[str, Any]) -> float:
    return to_real(quantity["value"]) / _unit(quantity)


def _optional(problem: dict[str, Any], key: str) -> float:
    """Some writers leave a quantity empty, or without its value."""
    return _energy(problem[key]) if (problem.get(key) or {}).get("value") else 0.0


def _chosen(problems: list[Any], source: Source) -> Any:
    entry = source.spec.entry or ("1" if len(problems) == 1 else "")
    if entry not in map(str, range(1, len(problems) + 1)):
        raise InputError(
            f"{source.where} holds {len(problems)} problem{'s' * (len(problems) != 1)}. Set "
            'hamiltonian.entry to the number of one, counting from "1".'
        )
    return problems[int(entry) - 1]


def _unit(quantity: dict[str, Any]) -> float:
    if (unit := quantity["units"].lower()) not in _UNITS:
        raise ValueError(f"the unit {shown(quantity['units'])} is unknown. Use {' or '.join(_UNITS)}.")
    return _UNITS[unit]


def _rows(integrals: dict[str, Any], rank: int) -> list[tuple[Any, ...]]:
    """Each as its value and four indices. Version 0.3 names the two parts."""
    rows, unit = [], _unit(integrals)
    for number, item in enumerate(integrals["values"], 1):
        *indices, value = [*item["key"], item["value"]] if isinstance(item, dict) else item
        good = len(indices) == rank and all(type(i) is int and 0 < i <= _MAX_ORBITAL for i in indices)
        if not good or abs(to_real(value)) > LARGEST:
            raise ValueError(
                f"integral {number} of those with {rank} indices is not {rank} orbitals, counted from 1, and "
                "a value. Check that the file is not cut short."
            )
        rows.append((to_real(value) / unit, *indices, *[0] * (4 - rank)))
    return rows
