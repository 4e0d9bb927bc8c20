"""Gaps and reaction energies: sums of several stores' energies, with their error."""

from __future__ import annotations

import itertools
import math
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eigenshot.errors import InputError, Notice
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.files.text import shown, to_real
from eigenshot.experiments.readers.hamiltonians.integrals import comparison
from eigenshot.runner.analysis.estimation import estimate
from eigenshot.runner.analysis.result import Result, rounded, with_error
from eigenshot.runner.analysis.selection import PathLike
from eigenshot.runner.store import Store

# In one hartree, from CODATA 2018.
_UNITS = {"Ha": 1.0, "eV": 27.211386245988, "kcal/mol": 627.509474063, "kJ/mol": 2625.499639480}
_Z = 1.96


@dataclass(frozen=True, kw_only=True, repr=False)
class Difference:
    """The attributes are the keys of `difference --json`. `unit` is None where it is not known."""

    difference: float
    total_error: float
    ci95: list[float]
    stderr: float
    unit: str | None
    terms: list[dict[str, Any]]
    warnings: list[str]
    warning_codes: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        unit = f" {self.unit}" if self.unit else ""
        rows = [
            ("difference", with_error(self.difference, self.total_error) + unit),
            ("95% interval", " to ".join(rounded(end, self.total_error) for end in self.ci95) + unit),
        ]
        for term in self.terms:
            energy = with_error(term["energy"], term["total_error"])
            rows.append((f"{term['coefficient']:+g} ×", f"{energy}{unit}, {term['store']}"))
        return "\n".join(f"{label:<14}{text}" for label, text in rows)

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"warning: {warning}" for warning in self.warnings)])


class _Term(NamedTuple):
    coefficient: float
    result: Result
    experiment: Experiment | None
    # Stores that have the same are not independent.
    draws: object


def difference(
    *stores: PathLike, coefficients: Sequence[float] | None = None, unit: str | None = None
) -> Difference:
    """The first store's energy less the second's, or Σ coefficient × energy over any number of stores.

    Statistical errors add in quadrature. Systematic ones may point any way, so their sizes add. So do the
    statistical ones of simulated runs with one seed and one sign, which tend to err the same way.

    Args:
        stores: The stores' paths.
        coefficients: One for each store: positive for a reaction's products, negative for its reactants.
        unit: "Ha", "eV", "kcal/mol" or "kJ/mol", to convert from hartree.
    """
    wanted, terms = _unit(unit), _terms(stores, coefficients)
    known = all(term.experiment and term.experiment.energy_unit for term in terms)
    scale = _UNITS[wanted or "Ha"]
    value = shift = 0.0
    scatter: dict[object, np.ndarray] = defaultdict(lambda: np.zeros(2))
    warnings = []
    for coefficient, result, experiment, draws in terms:
        systematic = math.sqrt(max(result.total_error**2 - result.stderr**2, 0))
        # Few circuits or a misshapen peak make an interval wider than its errors say.
        half = max(abs(end - result.energy) for end in result.ci95)
        half = math.sqrt(max(half**2 - (_Z * systematic) ** 2, (_Z * result.stderr) ** 2))
        value += scale * coefficient * result.energy
        shift += scale * abs(coefficient) * systematic
        scatter[draws, coefficient > 0] += scale * abs(coefficient) * np.array([result.stderr, half])
        notes = zip(result.warning_codes, result.warnings, strict=True)
        # In a gap, a spin that was asked for is meant, though another is lower.
        meant = {"other-spin"} if experiment and experiment.spec.state.selected_ci else set()
        warnings += [Notice(code, f"{result.store}: {text}") for code, text in notes if code not in meant]
    if wanted and not known:
        text = f"Not every store is known to be in hartree. All were converted to {wanted} as if they were."
        warnings.append(Notice("unit-assumed", text))
    for first, second in itertools.combinations(terms, 2):
        warnings += _unlike_spaces(first, second)
    stderr, reach = np.linalg.norm(list(scatter.values()), axis=0).tolist()
    half = math.hypot(reach, _Z * shift)
    return Difference(
        difference=value,
        total_error=math.hypot(stderr, shift),
        ci95=[value - half, value + half],
        stderr=stderr,
        unit=wanted or ("Ha" if known else None),
        terms=[
            {
                "store": r.store,
                "coefficient": c,
                "energy": scale * r.energy,
                "total_error": scale * r.total_error,
            }
            for c, r, *_ in terms
        ],
        warnings=[warning.text for warning in warnings],
        warning_codes=[warning.code for warning in warnings],
    )


def _unit(unit: str | None) -> str | None:
    names = {name.lower(): name for name in _UNITS} | {"hartree": "Ha", "kcal": "kcal/mol", "kj": "kJ/mol"}
    if unit is not None and str(unit).lower() not in names:
        raise InputError(f"unit: {shown(unit)} is not known. Give one of {', '.join(_UNITS)}.")
    return unit and names[unit.lower()]


def _terms(stores: Sequence[PathLike], coefficients: Sequence[float] | None) -> list[_Term]:
    """A store that is named twice, or copied, has one error and so makes one term."""
    if wrong := [store for store in stores if not isinstance(store, str | os.PathLike)]:
        raise InputError(f"store: {shown(wrong[0])} is not a path. Give each store's, such as result.store.")
    try:
        numbers = [to_real(one) for one in ((1, -1) if coefficients is None else coefficients)]
    except (TypeError, ValueError) as error:
        raise InputError(f"coefficients: {error} Give a number for each store, such as 2,-2,-1.") from None
    if len(stores) < 2 or len(numbers) != len(stores):
        raise InputError(
            f"coefficients: the stores number {len(stores)} and the coefficients {len(numbers)}. Give two "
            "stores for A − B, or more with a coefficient for each, such as 2,-2,-1 for 2A − 2B − C."
        )
    terms: dict[object, _Term] = {}
    for path, number in zip(stores, numbers, strict=True):
        result = estimate(path)
        with Store.read(Path(path)) as store:
            stage, key = store.measurement(), (result.energy, result.stderr)
            draws = store.facts.seed if stage and stage.details.simulated else key
            term = _Term(number, result, store.experiment, draws)
        terms[key] = term._replace(coefficient=number + terms[key].coefficient) if key in terms else term
    return list(terms.values())


def _unlike_spaces(first: _Term, second: _Term) -> Iterator[Notice]:
    if first.experiment and second.experiment and (cause := _contrast(first.experiment, second.experiment)):
        yield Notice(
            "different-spaces",
            f"{first.result.store} and {second.result.store} {cause}. That can shift the difference far "
            "beyond its error. Run both in one basis and active space: 'eigenshot plan' lists the orbitals, "
            "and hamiltonian.active_orbitals chooses them.",
        )


def _contrast(first: Experiment, second: Experiment) -> str | None:
    """Why the two are not known to share their orbitals, if they should."""
    one, other = (experiment.contents.get("hamiltonian") for experiment in (first, second))
    unlike = "hold one molecule in different active spaces"
    if not (one and other):
        same_file = first.space and second.space and first.space.source == second.space.source
        numbers = [[orbital["number"] for orbital in e.active_orbitals] for e in (first, second)]
        return unlike if same_file and numbers[0] != numbers[1] else None
    elements = [sorted(comparison.atoms_of(molecule)[0]) for molecule in (one, other)]
    if one["basis"] != other["basis"] and set(elements[0]) & set(elements[1]):
        return f"use different basis sets, {one['basis']} and {other['basis']}"
    if elements[0] != elements[1] or (one == other and first.space is second.space):
        return None
    try:
        if not (first.space and second.space):
            whole = all(len(m["active_orbitals"].split()) == comparison.built(m).nao for m in (one, other))
            return (
                None if whole else "may have different active spaces, which earlier releases did not record"
            )
        share = comparison.likeness(comparison.carried(first.space.shapes, one, other), second.space.shapes)
    except ImportError:
        return "may have different active spaces, which only the extra 'chem' can compare"
    # Each has its active electrons and its charge, so what is left over is frozen.
    cores = {
        sum(o["occupation"] for o in e.active_orbitals) + m["charge"]
        for e, m in ((first, one), (second, other))
    }
    return unlike if share < comparison.ALIKE or len(cores) > 1 else None
