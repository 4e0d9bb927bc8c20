"""A series of depths on one ancilla, whose signal is fitted by damped oscillations."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from eigenshot.circuits.forms.hadamard import WINDOW
from eigenshot.circuits.recipe import Recipe
from eigenshot.circuits.scale import Range
from eigenshot.errors import Notice
from eigenshot.estimators.methods.decay import FALSE_ALARM
from eigenshot.estimators.series.oscillations import Oscillations, Readings
from eigenshot.estimators.series.step import fit_steps
from eigenshot.estimators.series.tally import Signal
from eigenshot.experiments.belief import RESOLUTION, Belief, Level, Sighting, can_alias, longest_time, upwards
from eigenshot.experiments.budget import series_shifts
from eigenshot.experiments.costs import Costs
from eigenshot.experiments.protocols.contract import Aim, Pilot, Probe, Protocol
from eigenshot.experiments.protocols.depths import Growth, share_shots, spread_depths, survey_depths
from eigenshot.experiments.settings import Settings, TemplatePlan

# The deepest circuit has about so many errors. A lone level does best with 1.28, and a crowded one with more.
_ERRORS = (1.1, 1.6, 2.4)
# A search among sparse depths needs this many for each level, or it settles on side lobes.
_DEPTHS_A_LEVEL, _FEWEST_DEPTHS, _MOST_DEPTHS = 7, 14, 56
# Steps are tried on a geometric grid. Four places apart they differ by half, which extrapolates cheaply.
# A third, longer step measures the next order, and so lets the others be longer.
_GRID = 2**-0.25
_PLACES: dict[int, list[tuple[float, ...]]] = {1: [(0,)], 2: [(3, 0), (4, 0), (3, 0, -1.5), (3.5, -0.5, -2)]}
# A term must lower χ² by about the first to be fitted, and by the second for a run to rest on it.
_SEEN, _SURE = 28.0, 100.0
# The mean of sin² of the angle between an aimed offset and the signal.
_AIMED = 0.85
# Terms that the shots neither show nor rule out shift the energy by about this over the longest time.
_UNSEEN = 0.05
# Post-selection catches about this share of the shots with an error.
_CAUGHT = 0.6


def _rounded(step: float) -> float:
    """Down to three digits, which are easier to read and to write into a spec."""
    unit = 10.0 ** (math.floor(math.log10(step)) - 2)
    return float(f"{math.floor(step / unit) * unit:.13g}")


class Series(Protocol):
    def __init__(self, costs: Costs, belief: Belief) -> None:
        super().__init__(costs, belief)
        # A unitary's step is one application, which stands for a step each way.
        self._fixed = (self.spec.scale.time or 0.0) / 2
        # The angles of a short step are generic, so that no gate drops out by chance.
        generic = self._fixed or 0.7 / (costs.experiment.problem.hamiltonian.one_norm or 1)
        self._samples = [self._recipe(generic, count) for count in Growth.COUNTS]
        self._growth = Growth([costs.estimate(recipe) for recipe in self._samples])
        # Errors feed other levels far less amplitude in a series than they do weight in a window's peaks.
        levels = (
            v
            if v.confirmed or v in belief.targets or v is belief.doubt
            else replace(v, overlap=v.overlap / 3)
            for v in belief.levels
        )
        self.belief = replace(belief, levels=tuple(levels))
        self._constant, self._share = costs.experiment.problem.hamiltonian.constant, self.spec.scale.share

    def check(self, recipe: Recipe) -> bool:
        if self._growth.compiled or not (footprints := self.costs.compiled(self._samples)):
            return False
        self._growth = Growth(footprints)
        return True

    def _recipe(self, step: float, count: int) -> Recipe:
        return self.costs.experiment.recipe(2 * step * count, 2 * count, WINDOW, self.spec.circuit)

    def _fading(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What is left of the signal at these depths, and the share of the shots that pass the checks."""
        loss = self._growth.overhead(counts) if self.signed else self._growth.loss(counts)
        caught = _CAUGHT * bool(self._samples[0].checks) * np.expm1(-loss)
        return np.exp(-np.minimum(loss, 30 + counts)), 1 + caught

    @property
    def _loss_each(self) -> float:
        return max(float(-np.diff(np.log(self._fading(np.arange(2))[0]))[0]), 1e-12)

    def options(self, aim: Aim) -> Iterator[tuple[Probe, ...]]:
        probe = cache(lambda step, errors: self._probe(step, errors, aim))
        candidates = list(self._sizes(aim))
        # Four depths cannot part a level from the terms beside it, however many shots they get.
        deep_enough = _ERRORS[_ERRORS[0] / self._loss_each < 5 :]
        for sizes in [sizes for sizes in candidates if self._is_clear(sizes)] or candidates:
            for errors in deep_enough if self.costs.depth_matters else _ERRORS[:1]:
                yield tuple(probe(step, errors) for step in sizes)

    def _sizes(self, aim: Aim) -> Iterator[tuple[float, ...]]:
        evolution, belief = self.spec.evolution, self.belief
        time = 2 * self._fixed or (None if isinstance(evolution.time, str) else evolution.time)
        alias_free = longest_time(belief.bounds, belief.interval or belief.bounds[:1] * 2) / 2
        if not self.costs.needs_steps:
            yield (_rounded(alias_free) if time is None else float(f"{time / 2:.13g}"),)
            return
        if time is not None and isinstance(evolution.steps, int):
            step = float(f"{time / evolution.steps:.13g}")
            yield (step / 2, step) if evolution.extrapolate is True else (step,)
            return
        # The shortest step chooses the level. Where the others are unknown, none may alias at that one.
        shortest = alias_free if belief.interval or self.spec.levels > 1 else math.inf
        error = aim.error(self._probe(min(self.longest_step, shortest), _ERRORS[0], aim))
        for count, (low, high) in self.step_ranges(error):
            for places in _PLACES[count][: None if self.costs.depth_matters else 2]:
                top = min(high, shortest / _GRID ** places[0], self.longest_step / _GRID ** places[-1])
                for down in range(max(round(math.log(low / top, _GRID)) + 1, 3 * (low < high), 1)):
                    steps = [top * _GRID ** (down + place) for place in places]
                    whole = time and [float(f"{time / math.ceil(time / step):.13g}") for step in steps]
                    yield tuple(dict.fromkeys(whole or map(_rounded, steps)))

    def _is_clear(self, sizes: tuple[float, ...]) -> bool:
        """Whether no level that the pilots saw folds onto the target, or passes for a lower one."""
        belief, target = self.belief, self.belief.targets[0]
        for step in sizes if belief.energies else ():
            period = math.pi / step
            blur = min(max(self._loss_each / step, belief.resolution / 5), period / 8)
            below = min(belief.resolution + blur, period / 3) if step == sizes[0] else blur
            for level in belief.neighbours(target):
                apart = level.energy - target.energy
                folded = math.remainder(apart, period)
                if (
                    abs(apart) > period / 2
                    and -below < folded < blur
                    and level.overlap > belief.min_overlap / 3
                ):
                    return False
        return True

    def _depths(self, step: float, errors: float, aim: Aim) -> np.ndarray:
        belief = self.belief
        weakest = min(target.overlap for target in belief.targets)
        rivals = [v for v in belief.neighbours(belief.targets[0]) if v.overlap > max(weakest / 20, 0.015)]
        unexplained = max(1 - sum(level.overlap for level in belief.levels), 0.0)
        count = _DEPTHS_A_LEVEL * (1 + sum(min(10 * level.overlap, 1) for level in rivals) + 5 * unexplained)
        # Without noise deeper is always cheaper, down to the shots that a fit needs to see its terms.
        longest = 0.3 / aim.precision if aim.precision else math.inf if aim.utmost else 8 / belief.min_gap
        gaps = [abs(level.energy - belief.targets[0].energy) for level in rivals]
        longest = max(longest, 5 / max(min(gaps, default=math.inf), belief.min_gap / 20))
        wanted = max(longest / (2 * step), _FEWEST_DEPTHS, count / 2)
        deepest = min(wanted, errors / self._loss_each, self._growth.longest(self.costs.device), 1e6)
        count = round(min(max(count, _FEWEST_DEPTHS), _MOST_DEPTHS) / self._share)
        # Three terms need eight depths, even where steps are so dear that few are left.
        return np.array(spread_depths(max(int(deepest), round(3.5 * errors)), count, evenly=len(rivals) > 2))

    def _probe(self, step: float, errors: float, aim: Aim) -> Probe:
        belief, costs, counts = self.belief, self.costs, self._depths(step, errors, aim)
        times, (fading, kept) = 2 * step * counts, self._fading(counts)
        weakest = min(target.overlap for target in belief.targets) * self._share
        shares, error = share_shots(counts, fading**2 / kept / 2, evenly=len(belief.levels) > 3)
        # One depth alone gives no frequency, so it is the deeper ones that must show a level.
        gain = float(shares @ (fading**2 / kept * (counts > 1))) / 2 + 1e-300
        least = _SURE / gain / weakest**2
        if belief.doubt:
            least = max(
                least, _SEEN / gain / (max(belief.doubt.overlap, 1.5 * belief.min_overlap) * self._share) ** 2
            )
        shots = (error / (2 * step * weakest) / aim.precision) ** 2 if aim.precision else math.inf
        shots = min(max(shots, least), aim.shots, 1e12)

        # Aimed shots tell more of one level's phase, but are slower to show it.
        focus, phases, aims = np.full(counts.size, 0.5), np.zeros(counts.size), [None] * counts.size
        if belief.energies and len(belief.targets) == 1 and not belief.doubt and shots > 2 * least:
            energy, doubt = belief.energy_at(self.step_of(self._recipe(step, 1)))
            focus += (_AIMED - 0.5) * np.exp(-2 * (doubt * times) ** 2)
            aims, least = ((energy - self._constant) * times % (2 * math.pi)).tolist(), 2 * least
        information = np.zeros((counts.size, 2, 2))
        information[:, [0, 1], [0, 1]] = (
            np.column_stack([1 - focus, focus]) * (shots * shares / kept)[:, None]
        )

        # The fit's own errors, for the terms that so many shots would show. The target's phase is taken out.
        shown = [v for v in belief.levels if v in belief.targets or shots * gain * v.overlap**2 > _SEEN / 2]
        shown = sorted(shown, key=lambda level: level not in belief.targets)[: max(3 * counts.size // 8, 1)]
        apart = np.array([level.energy for level in shown]) - belief.targets[0].energy
        values = fading * (np.exp(1j * np.outer(times, apart)) @ [v.overlap * self._share for v in shown])
        readings = Readings.of(
            Signal(times, phases, values, information, shares, shares), np.arange(counts.size)
        )
        decay = self._loss_each / (2 * step)
        influence = Oscillations(readings, (1j * apart - decay) * readings.unit).influence / readings.unit
        rows = influence[2 * len(shown) : 2 * len(shown) + min(len(belief.targets), len(shown))]
        stderr, priors = (
            float(np.linalg.norm(part, axis=1).max()) for part in np.hsplit(rows, [values.size * 2])
        )

        unseen = _UNSEEN / readings.unit * math.sqrt(max(v.overlap for v in shown) / weakest)
        noise = series_shifts(decay * (costs.feeds and not self.signed), 0.0, belief.trotter.frequency)[0]
        recipes = [self._recipe(step, count) for count in counts.tolist()]
        mean = self._growth.footprint(float(shares @ counts), recipes[-1], costs)
        return Probe(
            templates=tuple(map(TemplatePlan, recipes, shares.tolist(), aims)),
            step=self.step_of(recipes[0]),
            spread=max(stderr * math.sqrt(shots), error / (2 * step * weakest) / 1.4)
            * math.sqrt(self._share),
            noise=noise,
            levels=0.0,
            unseen=math.hypot(priors, unseen),
            least=least,
            footprint=self._growth.footprint(int(counts[-1]), recipes[-1], costs),
            effort=costs.effort(recipes[len(recipes) // 2], mean),
            seconds=costs.seconds(mean),
        )

    def finished(self, probes: Sequence[Probe]) -> tuple[Range, list[Notice], list[TemplatePlan]]:
        belief, plans = self.belief, [plan for probe in probes for plan in probe.templates]
        period = 2 * math.pi * plans[0].recipe.steps / (2 * plans[0].recipe.time)
        if belief.interval:
            text = (
                f"With steps of {math.pi / period:.3g}, energies {period:.6g} apart give the same signal, so "
                "another level could alias into the interval. Use shorter steps, or leave evolution.time out."
            )
            aliases = not self._fixed and can_alias(belief.bounds, belief.interval, 2 * math.pi / period)
            return belief.interval, [Notice("alias", text)] * aliases, plans
        target = belief.targets[0]
        energy, error = belief.energy_at(probes[0].step) if belief.energies else (target.energy, 0.0)
        # The fit takes the interval's lowest level, so none that the pilots blended with it is lost.
        reach = min(max(belief.resolution, 3 / probes[0].templates[-1].recipe.time) + 3 * error, period / 3)
        above = [
            (v.energy - target.energy) / 2 + 2 * error for v in belief.levels if v.energy > target.energy
        ]
        below = target.energy - belief.doubt.energy + belief.resolution / 2 if belief.doubt else 0.0
        interval = energy - max(reach, min(below, period / 2)), energy + min([reach, *above])
        if self.spec.levels > 1:
            interval = upwards(belief.bounds, interval, 2 * math.pi / period)
        return interval, [], plans

    def pilot(self, number: int, overlap: float, gap: float, most: float, below: float = 0.0) -> Settings:
        low, high = self.belief.bounds
        step = self._fixed or _rounded(min(math.pi / (1.15 * (high - low)), self.longest_step / 2))
        deepest = min(3 / (gap * step), _ERRORS[0] / self._loss_each, self._growth.longest(self.costs.device))
        counts = survey_depths(max(int(deepest), 10), round(24 * (number + 1) / self._share))
        fading = self._fading(counts)[0]
        plans = (
            TemplatePlan(self._recipe(step, k), s)
            for k, s in zip(counts.tolist(), fading / fading.sum(), strict=True)
        )
        pilot = Settings(
            "pilot",
            tuple(plans),
            (low, high),
            1,
            fidelity=self._growth.footprint(int(counts[-1]), self._samples[0], self.costs).fidelity,
        )
        shots = (self._blank(pilot).faintest / overlap) ** 2
        return replace(pilot, shots=int(min(max(float(f"{shots:.2g}"), 2000), most)))

    def _blank(self, pilot: Settings) -> Sighting:
        counts, shares = np.array([(plan.recipe.steps // 2, plan.share) for plan in pilot.templates]).T
        (fading, kept), recipe = self._fading(counts), pilot.templates[-1].recipe
        faintest = math.sqrt(2 * _SEEN / (pilot.shots * shares @ (fading**2 / kept) + 1e-300)) / self._share
        period = math.pi * recipe.steps / recipe.time
        return Sighting((), self.step_of(recipe), period, 4 / recipe.time / RESOLUTION, faintest)

    def foreseen(self, pilot: Settings) -> Sighting:
        blank = self._blank(pilot)
        errors = (
            blank.width * blank.faintest / (5 * max(level.overlap, 1e-9)) for level in self.belief.levels
        )
        return replace(
            blank, levels=tuple(replace(v, stderr=e) for v, e in zip(self.belief.levels, errors, strict=True))
        )

    def sighting(self, pilot: Pilot) -> Sighting:
        assert pilot.tally is not None
        ends, levels = [end - self._constant for end in pilot.settings.interval], []
        # A second look by release 0.2.0 had steps at which other levels alias, so only its own level counts.
        whole = np.ptp(ends) > 0.99 * np.ptp(self.belief.bounds)
        for fitted in fit_steps(pilot.tally.signal(), (ends[0], ends[1]))[: int(whole)]:
            for index, term in enumerate(fitted.terms):
                place = self.spec.scale.principal(term.energy + self._constant, term.stderr)
                if place is not None and term.false_alarm <= FALSE_ALARM and term.overlap > 0:
                    sizes = (
                        size / self._share
                        for size in (term.overlap, term.overlap_stderr, abs(term.amplitude))
                    )
                    overlap, error, weight = sizes
                    bias = sum(series_shifts(term.decay, fitted.doubt(index)[0], 0.0))
                    levels.append(Level(place, overlap, term.stderr, error, weight, bias))
        return replace(self._blank(pilot.settings), levels=tuple(sorted(levels, key=lambda one: one.energy)))
