"""Solves a small problem classically, for the cross-check. Nothing that plans or estimates imports this."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from itertools import combinations

import numpy as np

from eigenshot.backends.solvers.spectrum import Spectrum, TooLargeError, UnitarySpectrum
from eigenshot.circuits.recipe import Problem
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.problems.system import System
from eigenshot.runner.stage.progress import Observer
from eigenshot.runner.store import Store
from eigenshot.runner.store.records import Solution

# Basis states × terms, and qubits, for which a solution takes two seconds; and those if it is asked for.
_QUICK, _ASKED = (4e6, 18), (3e9, 24)
# Levels with less overlap count as untouched.
_UNTOUCHED = 1e-8


def keep_solution(store: Store, experiment: Experiment, observer: Observer) -> None:
    """Bring the store's solution in line with the spec's `cross_check`."""
    wish = experiment.spec.cross_check
    if bool(wish) == (store.facts.solution is not None):
        return
    solution = _solution(experiment) if wish else None
    if solution is None and wish is True:
        observer.say(
            "warning: cross_check: this problem is too large to solve classically, so there is none."
        )
    if solution != store.facts.solution:
        store.update(solution=solution)


# The repeats of a sweep share one experiment.
@lru_cache(maxsize=1)
def _solution(experiment: Experiment) -> Solution | None:
    problem, (work, qubits) = experiment.problem, _ASKED if experiment.spec.cross_check is True else _QUICK
    if problem.unitary:
        if (lines := UnitarySpectrum(problem).lines) is None:
            return None
        return _distinct(experiment.spec.scale.energy(lines[0]), lines[1])
    smallest, ground = experiment.tapered or problem, None
    try:
        if smallest.hamiltonian.qubits > qubits:
            return None
        energies, overlaps, complete = Spectrum(smallest, work).levels()
    except TooLargeError:
        return None
    touched = _distinct(energies + smallest.hamiltonian.constant, overlaps)
    with suppress(TooLargeError):
        if (system := experiment.system) and system.hamiltonian.qubits <= qubits:
            whole = Spectrum(Problem(system.hamiltonian, ()), work, _with_as_many_electrons(system))
            ground = float(whole.levels()[0].min()) + system.hamiltonian.constant
    known = None if complete else float(energies.max()) + smallest.hamiltonian.constant
    return touched.model_copy(
        update={"known": known, "ground": touched.energies[0] if ground is None else ground}
    )


def _distinct(energies: np.ndarray, overlaps: np.ndarray) -> Solution:
    order = np.argsort(energies)
    starts = np.flatnonzero(np.diff(energies[order], prepend=-np.inf) > 1e-9 * (1 + np.abs(energies).max()))
    weights = np.add.reduceat(overlaps[order], starts)
    touched = weights >= min(_UNTOUCHED, weights.max())
    return Solution(energies=energies[order][starts][touched].tolist(), overlaps=weights[touched].tolist())


def _with_as_many_electrons(system: System) -> np.ndarray:
    """A random state that touches every level; for electrons, every level with as many of them."""
    state = np.random.default_rng(0).uniform(0.5, 1.5, 1 << system.hamiltonian.qubits)
    if system.electrons is None or (convention := system.convention) is None:
        return state
    # Every spin has a member with as many alpha as beta electrons, or one more.
    # A reduction fixes their parities.
    total, orbitals = sum(system.electrons), range(convention.modes // 2)
    counts = system.electrons if convention.reduced else (total - total // 2, total // 2)
    alphas, betas = (
        [sum(1 << p for p in chosen) for chosen in combinations(orbitals, count)] for count in counts
    )
    allowed = [convention.determinant(alpha, beta)[0] for alpha in alphas for beta in betas]
    return state * np.isin(np.arange(state.size), allowed)
