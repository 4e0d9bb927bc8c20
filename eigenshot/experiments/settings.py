"""Everything that is decided about one stage before it runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from eigenshot.circuits.conserved import Checks
from eigenshot.circuits.recipe import Recipe
from eigenshot.errors import Notice
from eigenshot.estimators.extrapolation import StepEnergy, TrotterPrior
from eigenshot.experiments.budget import Systematic

Role = Literal["pilot", "measurement"]


@dataclass(frozen=True)
class TemplatePlan:
    """One of a stage's templates, and its share of the stage's shots.

    `aim` is the phase that the pilots saw, for a form whose offsets tell more when they are aimed.
    """

    recipe: Recipe
    share: float = 1.0
    aim: float | None = None


@dataclass(frozen=True)
class Strategy:
    """The choices that all stages of an experiment share. `reasons` says why the planner made each.

    A pilot's `form` is "auto" while the measurement's is still to be chosen.
    """

    form: str
    mitigation: str
    tapered: bool = False
    checks: Checks | None = None
    reasons: tuple[str, ...] = ()


@dataclass(frozen=True)
class SeenLevel:
    """A level that the pilots saw. `weight` is its share of their shots; the `chosen` one is measured."""

    energy: float
    stderr: float
    weight: float
    overlap: float
    chosen: bool


@dataclass(frozen=True)
class Findings:
    """What the pilots saw, and how far apart two levels had to be for them to see both.

    `faintest` is the least overlap of a level that they would have seen.
    """

    peaks: tuple[SeenLevel, ...]
    resolution: float
    faintest: float | None = None


@dataclass(frozen=True)
class Evidence:
    """What the fit of a measurement starts from, besides its own shots.

    Attributes:
        trotter: What is known of the shift by Trotter steps.
        step: The measurement's shortest step, or 0 if it has none.
        energies: The pilots' own measurements of the level, which count in the estimate.
        lowest: The level is the interval's lowest with this weight; with None, its strongest.
        trotter_measured: Whether shots sized `trotter`, and not the commutators alone.
    """

    trotter: TrotterPrior
    step: float = 0.0
    energies: tuple[StepEnergy, ...] = ()
    lowest: float | None = None
    trotter_measured: bool = False


@dataclass(frozen=True)
class Settings:
    """A pilot takes exactly `shots`. For the measurement, `shots` is only what the planner expects.

    `interval` is in energy; a pilot's is the range that it looks at. `fidelity` is what the planner expected
    of the deepest circuit, and `systematic` of the errors that shots do not lower.
    """

    role: Role
    templates: tuple[TemplatePlan, ...]
    interval: tuple[float, float]
    shots: int
    mitigation: str = "none"
    warnings: tuple[Notice, ...] = ()
    findings: Findings | None = None
    fidelity: float = 1.0
    # Set when the stage is compiled. It is None in stages of release 0.1.0, which twirled only for PEC.
    twirl: bool | None = None
    # These are None in stages of release 0.1.0, which followed the spec to the letter and had no budget.
    strategy: Strategy | None = None
    systematic: Systematic | None = None
    # A store keeps it beside the settings, so that it goes along with an export.
    evidence: Evidence | None = None
    # What would reach the precision, where this design cannot.
    remedy: str = ""
    # No run stops before this many shots, which would show a lower level that the pilots left in doubt.
    least_shots: int = 0

    @property
    def recipe(self) -> Recipe:
        """That of the first template, which stands for the stage where one is shown."""
        return self.templates[0].recipe
