"""The circuits that measure a phase. A new form is a file here, and an entry in `FORMS`."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from eigenshot.circuits.conserved import ONTO_Z
from eigenshot.circuits.evolution.contract import ProductFormula
from eigenshot.circuits.evolution.layers import plain_layers
from eigenshot.circuits.evolution.product_formula import diagonalised
from eigenshot.circuits.evolution.steps import Synthesis, trotter_step
from eigenshot.circuits.forms.form import Form
from eigenshot.circuits.forms.hadamard import Hadamard, step_of
from eigenshot.circuits.forms.qft import Qft
from eigenshot.circuits.forms.qsp import Qsp
from eigenshot.circuits.forms.semiclassical import Semiclassical
from eigenshot.circuits.recipe import Problem, Recipe
from eigenshot.circuits.template import Repeat, Template
from eigenshot.circuits.template.builder import Builder

QFT, SEMICLASSICAL, HADAMARD = Qft(), Semiclassical(), Hadamard()
FORMS: dict[str, Form] = {form.name: form for form in (QFT, SEMICLASSICAL, Qsp(), HADAMARD)}


def compile_template(problem: Problem, recipe: Recipe, step_for: Synthesis = trotter_step) -> Template:
    if recipe.circuit.series and recipe.method != "exact" and _takes_steps(problem):
        # The depths differ in one count alone. Sharing their blocks shares all that is worked out for those.
        shallowest = _compiled(problem, replace(recipe, time=2 * step_of(recipe), steps=2), step_for)
        opening, (step, _), closing = shallowest.repeats
        return replace(shallowest, repeats=(opening, Repeat(step, max(recipe.steps // 2, 1)), closing))
    return _compiled(problem, recipe, step_for)


def _takes_steps(problem: Problem) -> bool:
    return problem.unitary is None and len(plain_layers(problem.hamiltonian)) > 1


# The planner compiles a circuit to check its figures, and then the run asks for the same one.
@lru_cache(maxsize=8)
def _compiled(problem: Problem, recipe: Recipe, step_for: Synthesis) -> Template:
    if recipe.method == "exact":
        problem = diagonalised(problem)
    builder = Builder()
    builder.extend(problem.preparation)
    recipe.circuit.write(builder, problem.unitary or ProductFormula(problem.hamiltonian, step_for), recipe)
    for qubit, code in enumerate(recipe.checks.basis if recipe.checks else ()):
        builder.gate(qubit, ONTO_Z[code])
        builder.measure(qubit, recipe.phase_bits + qubit)
    return builder.template(problem.hamiltonian.qubits + recipe.circuit.controls(recipe.window), recipe.bits)
