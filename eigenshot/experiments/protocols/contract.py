"""What the planner asks of a way to measure."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from eigenshot.circuits.recipe import Recipe
from eigenshot.circuits.scale import Range
from eigenshot.errors import Notice
from eigenshot.estimators.samples import Samples
from eigenshot.estimators.series.tally import SeriesTally
from eigenshot.experiments.belief import Belief, Sighting
from eigenshot.experiments.costs import Costs, Footprint
from eigenshot.experiments.settings import Settings, TemplatePlan

# The Trotter errors that are worth trying under gate noise, as shares of the error that is aimed at.
_TRIED = (0.06, 0.7)
# Where shorter steps add no noise, the error is held to this share, which leaves room to extend the run.
_WITHOUT_NOISE = 0.2


@dataclass(frozen=True)
class Pilot:
    """A finished pilot. Its phases are time × energy, with the identity term, on any branch.

    One that is a series has a `tally` instead, whose energies leave out the identity term.
    """

    settings: Settings
    samples: Samples | None = None
    tally: SeriesTally | None = None


@dataclass(frozen=True)
class Aim:
    """The `precision` that is asked, and the most `shots`. With `utmost`, they are to give all they can."""

    precision: float | None
    shots: float = math.inf
    utmost: bool = False

    def error(self, probe: Probe) -> float:
        """About the total error that a run of such circuits would end with."""
        return max(self.precision or 0.0, probe.spread / math.sqrt(self.shots), probe.noise)


@dataclass(frozen=True, eq=False)
class Probe:
    """The circuits of one step size, and what their shots are expected to tell of the hardest target.

    Attributes:
        templates: Their shares add up to 1.
        step: The size of the Trotter steps, or 0 if there are none.
        spread: The standard error times √shots.
        noise: The RMS shift by noise, and `levels` that by other levels.
        unseen: The RMS shift by levels that few shots cannot rule out.
        least: The shots that it takes to find the level, and to trust the error bar.
        footprint: That of the deepest circuit.
        effort: The mean of `Costs.effort`, and `seconds` that of the time of a shot.
    """

    templates: tuple[TemplatePlan, ...]
    step: float
    spread: float
    noise: float
    levels: float
    least: float
    footprint: Footprint
    effort: float
    seconds: float
    unseen: float = 0.0


class Protocol(ABC):
    """For the form and the mitigation of `costs.experiment`."""

    def __init__(self, costs: Costs, belief: Belief) -> None:
        self.costs, self.belief, self.spec = costs, belief, costs.experiment.spec
        self.signed = costs.experiment.mitigation.signed
        self.longest_step = belief.longest_step
        self.trotter = belief.trotter.informed(belief.energies)

    @abstractmethod
    def options(self, aim: Aim) -> Iterator[tuple[Probe, ...]]:
        """The measurements to choose from: one or more step sizes each, from the shortest up."""

    @abstractmethod
    def finished(self, probes: Sequence[Probe]) -> tuple[Range, list[Notice], list[TemplatePlan]]:
        """The interval of a measurement, its warnings, and its templates as they are to run."""

    @abstractmethod
    def pilot(self, number: int, overlap: float, gap: float, most: float, below: float = 0.0) -> Settings:
        """One that resolves `gap` if it can, and shows a level of this overlap unless that takes over `most`
        shots. Pilots of different `number` have different ghosts. Its fidelity is well above `below`.
        """

    @abstractmethod
    def foreseen(self, pilot: Settings) -> Sighting:
        """What a pilot would show if the belief were right."""

    @abstractmethod
    def sighting(self, pilot: Pilot) -> Sighting:
        """What it showed."""

    def check(self, recipe: Recipe) -> bool:
        """Hold the estimates of gates and noise against a compiled circuit. Says whether they moved."""
        return False

    def step_of(self, recipe: Recipe) -> float:
        return recipe.time / recipe.steps if self.costs.needs_steps else 0.0

    def step_ranges(self, error: float, longest: float = math.inf) -> Iterator[tuple[int, Range]]:
        """For one step size and for two, the range in which the longest is worth trying."""
        evolution, (second, fourth, _) = self.spec.evolution, self.trotter.sizes() + 1e-300
        # Shorter steps cost only time, unless each adds noise.
        noisy = self.costs.depth_matters and not self.costs.steps_are_free
        shares = _TRIED if noisy else (_WITHOUT_NOISE / (100 if self.costs.steps_are_free else 1),) * 2
        counts = [1 + bool(evolution.extrapolate)]
        if evolution.extrapolate == "auto":
            counts = [1, 2] if noisy and evolution.steps == "auto" else [1]
        for count in counts:
            # Extrapolating from δ/2 and δ leaves c₄δ⁴/4.
            steps = (
                ((s * error / second) ** 0.5, (4 * s * error / fourth) ** 0.25)[count - 1] for s in shares
            )
            short, long = (min(step, longest, self.longest_step) for step in steps)
            yield count, (min(short, long / 1.5) if noisy else short, long)
