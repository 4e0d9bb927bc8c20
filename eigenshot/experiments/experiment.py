"""A spec with every file that it names read in, so that it stands alone."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from eigenshot.circuits.evolution.unitary import Unitary
from eigenshot.circuits.mitigation.contract import Mitigation
from eigenshot.circuits.mitigation.variants import MITIGATIONS
from eigenshot.circuits.noise.models import NoiseModel, PauliRates, model_from_json, model_to_json
from eigenshot.circuits.paulis import Hamiltonian
from eigenshot.circuits.recipe import Problem, Recipe
from eigenshot.circuits.template.encoding import ops_from_json, ops_to_json
from eigenshot.circuits.windows import Window
from eigenshot.errors import Notice
from eigenshot.experiments.problems.active_space import ActiveSpace
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.settings import Strategy
from eigenshot.experiments.spec import Spec

AMOUNTS = ("shots", "precision", "budget", "estimator", "total_shots", "cross_check")
CHOICES = ("circuit", "window", "mitigation", "estimator")
_OUTCOME_BITS = 32
# The parts of an identity that shape the shots, and that a stage's own settings do not show.
PHYSICS = ("hamiltonian", "unitary", "state", "backend", "machine", "noise")


@dataclass(frozen=True, eq=False)
class Experiment:
    """`noise` is what a simulator injects, and `pec_model` the rates that the user brought for PEC.

    `contents` is JSON data, by spec key, for what the spec only points to: the state in normal form, a
    molecule's geometry, and the digest of a device model's file. `tapered` is the problem on fewer qubits,
    where the spec allows one. `named` holds those of `CHOICES` that the user wrote down, which the planner
    then leaves alone. `space` holds a molecule's orbitals, unless an earlier release stored it.
    """

    spec: Spec
    problem: Problem
    noise: NoiseModel | None
    pec_model: PauliRates | None
    warnings: tuple[Notice, ...] = ()
    contents: dict[str, Any] = field(default_factory=dict)
    tapered: Problem | None = None
    named: frozenset[str] = frozenset(CHOICES)
    strategy: Strategy | None = None
    space: ActiveSpace | None = None
    # The Hamiltonian as it was read, before any tapering. No store keeps it.
    system: System | None = None

    def following(self, strategy: Strategy | None) -> Experiment:
        """The experiment as it is run: as if the spec had made the planner's choices."""
        if strategy is None:
            return self
        mitigation = self.spec.mitigation.model_copy(update={"kind": strategy.mitigation})
        spec = self.spec.model_copy(update={"circuit": strategy.form, "mitigation": mitigation})
        problem = (strategy.tapered and self.tapered) or self.problem
        return replace(self, spec=spec, problem=problem, strategy=strategy)

    def recipe(self, time: float, steps: int, window: Window, form: str) -> Recipe:
        """With the spec's method, and with the strategy's checks where an outcome has room for them."""
        method = "exact" if self.problem.unitary else self.spec.evolution.method
        recipe = Recipe(time, method, steps, window, form)
        checked = replace(recipe, checks=self.strategy.checks) if self.strategy else recipe
        return checked if checked.bits <= _OUTCOME_BITS else recipe

    @property
    def mitigation(self) -> Mitigation:
        return MITIGATIONS[self.spec.mitigation.kind]

    @property
    def active_orbitals(self) -> list[dict[str, Any]]:
        return self.space.orbitals if self.space else []

    @property
    def energy_unit(self) -> str | None:
        """Only a molecule's is known."""
        return "Ha" if self.space or "hamiltonian" in self.contents else None

    @property
    def pec_is_exact(self) -> bool:
        """Whether PEC would invert the very noise that a simulator injects."""
        return self.pec_model is None or self.pec_model.same_rates(self.noise)

    def identity(self) -> dict[str, Any]:
        """What makes two specs the same experiment: JSON data by spec key, without the amounts.

        Values at their default are left out, so that a key added later changes no earlier identity.
        """
        resolved = {"hamiltonian", "noise"}
        keys = self.spec.model_dump(
            mode="json", exclude_defaults=True, exclude={"name", "price", "resources", *AMOUNTS, *resolved}
        )
        keys["hamiltonian"] = self.spec.hamiltonian and _hamiltonian_to_json(self.problem.hamiltonian)
        keys["noise"] = _rates(self.noise)
        if self.pec_model is not None:
            keys["mitigation"]["model"] = _rates(self.pec_model)
        if self.spec.evolution.method == "exact":
            keys["evolution"].pop("steps", None)
            keys["evolution"].pop("extrapolate", None)
        return _rounded({key: value for key, value in (keys | self.contents).items() if value is not None})

    def continuing(self, stored: Experiment | None) -> Experiment:
        """With the store's terms and state, if those were computed and so may come out otherwise today."""
        if stored is None or not ("hamiltonian" in self.contents or self.spec.state.is_ci):
            return self
        return replace(self, problem=stored.problem, tapered=stored.tapered, space=stored.space)

    def with_amounts(self, **amounts: Any) -> Experiment:
        """The same experiment with other `AMOUNTS`, checked as in a spec. None keeps the present one."""
        changes = {key: value for key, value in amounts.items() if value is not None}
        return replace(self, spec=Spec(**dict(self.spec) | changes))

    def to_json(self) -> dict[str, Any]:
        return {
            "spec": self.spec.model_dump(mode="json", exclude_none=True),
            **_problem_to_json(self.problem),
            "tapered": self.tapered and _problem_to_json(self.tapered),
            "named": sorted(self.named),
            "noise": model_to_json(self.noise),
            "pec_model": model_to_json(self.pec_model),
            "warnings": [list(warning) for warning in self.warnings],
            "contents": self.contents,
            "space": self.space and self.space.to_json(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Experiment:
        pec_model = model_from_json(data["pec_model"])
        assert pec_model is None or isinstance(pec_model, PauliRates)
        spec, problem = Spec(**data["spec"]), _problem_from_json(data)
        if spec.unitary:
            unitary = Unitary.from_json(data["unitary"], problem.hamiltonian.qubits, spec.scale)
            problem = replace(problem, unitary=unitary)
        return cls(
            spec,
            problem,
            model_from_json(data["noise"]),
            pec_model,
            tuple(map(Notice._make, data["warnings"])),
            data["contents"],
            _problem_from_json(data["tapered"]) if data.get("tapered") else None,
            frozenset(data.get("named", CHOICES)),
            space=ActiveSpace(**data["space"]) if data.get("space") else None,
        )


def _problem_to_json(problem: Problem) -> dict[str, Any]:
    return {
        "hamiltonian": _hamiltonian_to_json(problem.hamiltonian),
        "preparation": ops_to_json(problem.preparation),
        **({"unitary": problem.unitary.to_json()} if problem.unitary else {}),
    }


def _problem_from_json(data: dict[str, Any]) -> Problem:
    hamiltonian = Hamiltonian.from_labels(data["hamiltonian"]["terms"], data["hamiltonian"]["qubits"])
    return Problem(hamiltonian, ops_from_json(data["preparation"]))


def _hamiltonian_to_json(hamiltonian: Hamiltonian) -> dict[str, Any]:
    return {"qubits": hamiltonian.qubits, "terms": hamiltonian.to_labels()}


def _rates(model: NoiseModel | None) -> dict[str, Any] | None:
    data = model_to_json(model)
    return data and {key: value for key, value in data.items() if key != "source" and value != []}


def _rounded(data: Any) -> Any:
    """To 12 digits, so that 0.1 + 0.2 is 0.3, and with lists for tuples, as JSON gives them back."""
    if isinstance(data, dict):
        return {key: _rounded(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_rounded(value) for value in data]
    return float(f"{data:.12g}") + 0.0 if isinstance(data, float) else data
