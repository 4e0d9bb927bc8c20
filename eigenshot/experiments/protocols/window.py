"""The paper's protocol: a window on the controls makes a peak at each level, whose known shape is fitted."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from eigenshot.circuits.forms import FORMS
from eigenshot.circuits.noise.models import GlobalDepolarizing
from eigenshot.circuits.recipe import Recipe
from eigenshot.circuits.scale import Range
from eigenshot.circuits.windows import KINDS, MAX_QUBITS, Window, stand_in
from eigenshot.errors import Notice
from eigenshot.estimators.methods import named_estimator
from eigenshot.estimators.statistics.projections import shoulder
from eigenshot.experiments.belief import RESOLUTION, Belief, Level, Sighting, can_alias, longest_time
from eigenshot.experiments.budget import BIAS_OF_LEAN, HARMFUL, UNCALIBRATED, typical_lean
from eigenshot.experiments.costs import Costs
from eigenshot.experiments.protocols.contract import Aim, Pilot, Probe, Protocol
from eigenshot.experiments.protocols.spectrogram import pilot_peaks
from eigenshot.experiments.protocols.window_information import (
    Surroundings,
    kernel_of,
    peak_width,
    shot_information,
)
from eigenshot.experiments.settings import Settings, TemplatePlan

_SHALLOWEST = 3
# An error bar is good to about 5% from this many clean shots.
_TRUSTED_SHOTS = 200
# An automatic interval reaches this many peak widths from its level: enough to see the background, and no
# more, since it may hold ghosts and levels too weak for the pilots.
_ROOM, _LEAST_ROOM = 6.0, 2.0
# The optimal window's (crest, lobe). One lobe runs from the sine towards the rectangle. Two put the weight at
# the ends, where a shot tells most; they leak less as the crest moves in, and are surer as the lobe widens.
_ONE_LOBE = ((0.5, 0.55), (0.5, 0.65), (0.5, 0.9))
_TWO_LOBES = ((0, 0.5), (0, 0.35), (0, 0.25), (0.05, 0.2), (0.05, 0.1), (0.125, 0.125), (0.2, 0.2))
# In a pilot, the faintest level should leave this many shots, and stand this many deviations above noise.
_LEAST_COUNT, _CLEARANCE, _FEWEST_PILOT_SHOTS = 20, 5.0, 400
# A deeper pilot resolves more, until it keeps this share of its shots or takes this many seconds.
_LEAST_FIDELITY, _PATIENCE = 0.3, 300.0
# The weight of a peak's shoulders over its own, for each spoilt shot against a clean one.
_SHOULDERS = 0.3


class Windowed(Protocol):
    def __init__(self, costs: Costs, belief: Belief) -> None:
        super().__init__(costs, belief)
        self._form = FORMS[self.spec.circuit]
        self._estimator = named_estimator(self.spec.estimator.kind, self.signed)
        self._room = len(costs.device.qubits or range(10**9))

    def options(self, aim: Aim) -> Iterator[tuple[Probe, ...]]:
        for qubits in self._depths():
            windows = [
                one for one in self._windows(qubits) if self.costs.width(self._form, one) <= self._room
            ]
            # The first depth is offered whatever is wrong with it, so that a refusal can say why.
            windows = windows or self._windows(qubits)[: qubits == self._depths()[0]]
            options = [one for window in windows for one in self._options_of(window, aim)]
            yield from options
            finest = [probes[0] for probes in options if probes[0].templates[0].recipe.window.kind in KINDS]
            if all(probe.footprint.fidelity < 1e-4 for probe in finest) and self.costs.depth_matters:
                return
            if not (aim.precision or aim.utmost) and any(self._is_fine(probe, aim) for probe in finest):
                return

    def _is_fine(self, probe: Probe, aim: Aim) -> bool:
        """With no precision asked, deeper is better without end. So the first depth that will do is taken."""
        recipe = probe.templates[0].recipe
        width, wanted = peak_width(recipe.window, recipe.time), 2 * self.belief.min_gap
        return width <= wanted / 4 or (width <= wanted and probe.levels <= 0.3 * aim.error(probe))

    def _depths(self) -> range:
        wish, deepest = self.spec.window, self._form.max_qubits
        if isinstance(wish.qubits, int):
            return range(wish.qubits, wish.qubits + 1)
        if wish.sigma is not None:
            fitting = min(max(2, math.ceil(math.log2(2.9 / wish.sigma))), deepest)
            return range(fitting, fitting + 1)
        return range(_SHALLOWEST, deepest + 1)

    def _windows(self, qubits: int) -> list[Window]:
        wish, spec, costs = self.spec.window, self.spec, self.costs
        if wish.kind in KINDS:
            return [Window(wish.kind, qubits, wish.sigma, wish.bandwidth, wish.tolerance)]
        # Only the envelope tells fringes apart, and noise that is not flat or a near peak bends that.
        fringes = not (costs.feeds or costs.device.hardware or spec.levels > 1 or spec.scale.mirrored)
        fringes &= not (self._form.rejects or self._estimator.baseline)
        # With few qubits a lobe has hardly a shape.
        shapes = (_ONE_LOBE + _TWO_LOBES * fringes) * (qubits > _SHALLOWEST)
        return [
            *(Window(kind, qubits, tolerance=wish.tolerance) for kind in ("gaussian", "sine", "rectangular")),
            *(Window("optimal", qubits, tolerance=wish.tolerance, crest=c, lobe=lobe) for c, lobe in shapes),
        ]

    def _options_of(self, window: Window, aim: Aim) -> Iterator[tuple[Probe, ...]]:
        for time in self._times(window, aim):
            recipe = self.costs.experiment.recipe(time, 1, window, self._form.name)
            for counts in self._step_counts(recipe, aim):
                probes = tuple(self._probe(replace(recipe, steps=steps)) for steps in counts)
                if probes[0].least <= aim.shots or not kernel_of(stand_in(window)).fringes.size:
                    yield probes

    def _times(self, window: Window, aim: Aim) -> list[float]:
        evolution, belief, costs = self.spec.evolution, self.belief, self.costs
        if self.spec.scale.time or evolution.time != "auto":
            return [self.spec.scale.time or float(evolution.time)]
        longest, around = math.inf, belief.interval or (belief.targets[0].energy, belief.targets[-1].energy)
        for _ in range(4):
            # An automatic interval widens with the peak, and so as the time shortens.
            longest = min(longest, self._alias_free(around, self.longest_step))
            around = self._surroundings(window, longest).interval
        if costs.needs_steps and isinstance(evolution.steps, int):
            # Then the time is the only way to a smaller Trotter shift.
            probe = self._probe(costs.experiment.recipe(longest, evolution.steps, window, self._form.name))
            ((count, (_, step)),) = self.step_ranges(aim.error(probe))
            longest = min(longest, step * evolution.steps / count * (1 if aim.precision else 3))
            return [longest * 2 ** (-third / 3) for third in range(10)]
        # A shorter time fills the gaps between depths. With the depth fixed, it alone saves noise.
        thirds = 3 if len(self._depths()) > 1 else 10 if costs.needs_steps and costs.depth_matters else 1
        return [longest * 2 ** (-third / 3) for third in range(thirds)]

    def _alias_free(self, around: Range, step: float) -> float:
        """The longest time. Where that is less than a noisy step could be, faint levels may alias."""
        sure = longest_time(self.belief.bounds, around)
        if not (self.costs.depth_matters and self.costs.needs_steps) or self.belief.interval:
            return sure
        return max(sure, min(longest_time(self.belief.likely, around), step))

    def _step_counts(self, recipe: Recipe, aim: Aim) -> Iterator[tuple[int, ...]]:
        evolution, time = self.spec.evolution, recipe.time
        if isinstance(fixed := evolution.steps, int):
            two = self.costs.needs_steps and evolution.extrapolate is True
            yield (max(fixed, 2), max(fixed // 2, 1)) if two else (fixed,)
            return
        if not self.costs.needs_steps:
            yield (1,)
            return
        # Both peaks of an extrapolation must stay well inside one interval.
        span = min(np.ptp(one.interval) for one in self._surroundings(recipe.window, time).each)
        longest = math.sqrt(0.15 * span / (self.trotter.shift + 1e-300))
        fewest = math.ceil(time / min(longest, self.longest_step) - 1e-9)
        for count, ends in self.step_ranges(aim.error(self._probe(replace(recipe, steps=fewest))), longest):
            tried = np.ceil(np.minimum(time / np.geomspace(*ends, 4), 1e9) - 1e-9).astype(int).tolist()
            # An odd step is an ordinary controlled one, which costs as much as two.
            for steps in sorted({steps + steps % 2 * (steps > 3) for steps in tried}):
                yield (2 * steps, steps)[2 - count :]

    def _surroundings(self, window: Window, time: float) -> Surroundings:
        belief, width, period = self.belief, peak_width(window, time), 2 * math.pi / time
        room = _LEAST_ROOM * width if self._form.rejects else min(_ROOM * width, period / 10)
        room, parts = min(max(room, _LEAST_ROOM * width), period / 3), []
        for target in belief.targets:
            energy, others = target.energy, belief.neighbours(target)
            places = [energy + math.remainder(level.energy - energy, period) for level in others]
            # An interval reaches halfway to the next level that could pull at its own.
            cuts = [
                (place + energy) / 2
                for level, place in zip(others, places, strict=True)
                if level in belief.targets or not (belief.interval or level is belief.doubt)
                if level.overlap / target.overlap * abs(place - energy) > 0.01 * belief.min_gap
            ]
            low, high = belief.interval or (energy - room, energy + room)
            ends = max([low, *(c for c in cuts if c < energy)]), min([high, *(c for c in cuts if c > energy)])
            neighbours = tuple(zip(places, (level.overlap for level in others), strict=True))
            parts.append(Surroundings(ends, energy, min(target.overlap, 1.0), neighbours))
        if len(parts) == 1:
            return parts[0]
        low, high = parts[0].interval[0], parts[-1].interval[1]
        return replace(parts[0], interval=(low, min(high, low + period)), parts=tuple(parts))

    def _probe(self, recipe: Recipe) -> Probe:
        costs, belief, width = self.costs, self.belief, peak_width(recipe.window, recipe.time)
        around, footprint = self._surroundings(recipe.window, recipe.time), costs.estimate(recipe)
        signed = self._estimator.signed and not self._estimator.baseline
        local = not isinstance(costs.noise, GlobalDepolarizing)
        each = shot_information(recipe, around, footprint.fidelity, footprint.overhead, local, signed)
        noise = BIAS_OF_LEAN * self._lean(footprint.fidelity, width, min(one.overlap for one in around.each))
        if signed and self.signed:
            noise *= 0.0 if costs.cancels_exactly else UNCALIBRATED
        # A peak needs background on both sides, and a level that is left in doubt may be the one to measure.
        margin = min(abs(edge - one.energy) for one in around.each for edge in one.interval)
        levels = 2 * each.bias + 0.1 * max(1.5 * width - margin, 0.0)
        levels += belief.targets[0].energy - belief.doubt.energy if belief.doubt else 0.0
        # The pilots may give all the precision, but the overlap and the warnings still come from this peak.
        most = 1.0 if belief.interval else 30.0 if costs.depth_matters else 1e9
        cramped = min(max(1.5 * width / (margin + 1e-30), 1.0), most) ** 3
        return Probe(
            templates=(TemplatePlan(recipe),),
            step=self.step_of(recipe),
            spread=each.spread,
            noise=noise,
            levels=levels,
            least=max(_TRUSTED_SHOTS * each.dilution, each.least),
            footprint=footprint,
            effort=costs.effort(recipe, footprint) * cramped,
            seconds=costs.seconds(footprint),
        )

    def _lean(self, fidelity: float, width: float, overlap: float) -> float:
        odds = (max(fidelity, 1e-9) ** -HARMFUL - 1) / max(overlap, 1e-9)
        return typical_lean(width, odds, self.belief.trotter.frequency) if self.costs.feeds else 0.0

    def check(self, recipe: Recipe) -> bool:
        return self.costs.correct(recipe)

    def finished(self, probes: Sequence[Probe]) -> tuple[Range, list[Notice], list[TemplatePlan]]:
        belief, plans = self.belief, [probe.templates[0] for probe in probes]
        recipe, warnings = plans[0].recipe, []
        low, high = self._surroundings(recipe.window, recipe.time).interval
        if belief.energies:
            # The pilots had steps of their own. The interval moves with the level, as far as that is known.
            seen, expected = belief.targets[0].energy, [belief.energy_at(probe.step) for probe in probes]
            # Room for that doubt must not let in a neighbour, which has moved much the same way.
            others = [v.energy - seen for v in belief.neighbours(belief.targets[0]) if v.confirmed]
            down, up = (min([math.inf, *(s * d / 6 for d in others if s * d > 0)]) for s in (-1, 1))
            low += min(energy - min(2 * error, down) for energy, error in expected) - seen
            high += max(energy + min(2 * error, up) for energy, error in expected) - seen
            high = min(high, low + 2 * math.pi / recipe.time)
        if self.spec.evolution.time != "auto" and can_alias(belief.bounds, (low, high), recipe.time):
            text = (
                f"With evolution.time {recipe.time:g}, energies {2 * math.pi / recipe.time:.6g} apart give "
                f"the same phase, and levels may lie anywhere from {belief.bounds[0]:.6g} to "
                f"{belief.bounds[1]:.6g}: one could alias into the interval. A time of "
                f"{longest_time(belief.bounds, (low, high)):.3g}, or 'auto', rules that out."
            )
            warnings.append(Notice("alias", text))
        if belief.doubt:
            text = (
                f"The pilots saw signs of a lower level at {self.spec.scale.energy(belief.doubt.energy):.6g},"
                " too near for this circuit to tell apart. Use 'circuit: hadamard', or less noise."
            )
            warnings.append(Notice("close-level", text))
        return self.spec.scale.clipped((low, high)), warnings, plans

    def pilot(self, number: int, overlap: float, gap: float, most: float, below: float = 0.0) -> Settings:
        costs, belief, fixed = self.costs, self.belief, self.spec.scale.time
        # The first pilot's step is long, which resolves most for its noise, yet short enough to be safe.
        step, (low, high) = 0.6 * self.longest_step, belief.bounds
        longest, steps = fixed or 2 * math.pi / (1.25 * (high - low)), 1
        if costs.needs_steps and costs.depth_matters:
            if longest < step:
                low, high = belief.likely
                longest = min(step, 2 * math.pi / (1.25 * (high - low) + 1e-300))
            steps = max(1, int(longest / step))
            longest = min(longest, steps * step)
        # Ghosts sit at powers of two of a bin from their level. Golden-ratio exponents keep any two time
        # steps far from a ratio that would line them up.
        time = fixed or longest * 2 ** -(number * (math.sqrt(5) - 1) / 2 % 1)
        recipe = self._deepest(time, max(steps, math.ceil(time / step - 1e-9)), overlap, gap, below)
        footprint, centre = costs.estimate(recipe), (low + high) / 2
        shots = max(self._shots_to_see(recipe, footprint.fidelity, overlap), _FEWEST_PILOT_SHOTS)
        shots = max(int(min(float(f"{shots:.2g}"), most)), costs.device.limits.min_shots)
        looked_at = centre - math.pi / time, centre + math.pi / time
        return Settings("pilot", (TemplatePlan(recipe),), looked_at, shots, fidelity=footprint.fidelity)

    def _deepest(self, time: float, steps: int, overlap: float, gap: float, below: float) -> Recipe:
        """The first depth that resolves `gap`, or the last that noise, the device and patience allow."""
        costs = self.costs
        # With a rectangular window the semiclassical circuit needs one control.
        narrow = self._form.needs_feedback and self.spec.window.kind == "rectangular"

        def recipe_of(qubits: int) -> Recipe:
            window = Window("rectangular" if narrow else "gaussian", qubits)
            # Steps move the level by a part of a width at most, so that pilots can be matched.
            allowed = peak_width(window, time) / (300 if costs.steps_are_free else 3)
            needed = math.ceil(time * math.sqrt(self.trotter.shift / allowed))
            count = max(steps, needed) if costs.needs_steps else 1
            return costs.experiment.recipe(time, count, window, self._form.name)

        recipe = recipe_of(_SHALLOWEST)
        least = max(min(_LEAST_FIDELITY, 0.6 * costs.estimate(recipe).fidelity), math.sqrt(below))
        for qubits in range(_SHALLOWEST + 1, MAX_QUBITS + 1):
            footprint = costs.estimate(deeper := recipe_of(qubits))
            seconds = self._shots_to_see(deeper, footprint.fidelity, overlap) * costs.seconds(footprint)
            slow = qubits > 2 * _SHALLOWEST and seconds > _PATIENCE and costs.can_run
            if (
                footprint.fidelity < least
                or footprint.width > self._room
                or not costs.fits(footprint)
                or slow
            ):
                break
            recipe = deeper
            if RESOLUTION * peak_width(recipe.window, time) <= gap:
                break
        return recipe

    def _background(self, recipe: Recipe, fidelity: float) -> float:
        """The share of the shots that noise leaves under a peak. Checks take about half of it away."""
        return (1 - fidelity) * 1.7 / 2**recipe.window.qubits / (1 + bool(recipe.checks))

    def _shots_to_see(self, recipe: Recipe, fidelity: float, overlap: float) -> float:
        weight = max(overlap * self.spec.scale.share * fidelity, 1e-20)
        return _LEAST_COUNT / weight + _CLEARANCE**2 * self._background(recipe, fidelity) / weight**2

    def _blank(self, pilot: Settings, survival: float, passed: float) -> Sighting:
        recipe, shots = pilot.recipe, pilot.shots
        # The root of `_shots_to_see`.
        spread = math.sqrt(_LEAST_COUNT**2 + 4 * shots * _CLEARANCE**2 * self._background(recipe, survival))
        faintest = (_LEAST_COUNT + spread) / (2 * shots) / (survival * self.spec.scale.share)
        width, spoilt = peak_width(recipe.window, recipe.time), max(passed - survival, 0.0) * self.costs.feeds
        return Sighting(
            (), self.step_of(recipe), 2 * math.pi / recipe.time, width, faintest, survival, spoilt
        )

    def _survival(self, pilot: Settings) -> float:
        return max(pilot.fidelity, 1e-20) ** (HARMFUL if self.costs.feeds else 1)

    def foreseen(self, pilot: Settings) -> Sighting:
        survival = self._survival(pilot)
        blank = self._blank(pilot, survival, survival)
        levels = (
            replace(
                level,
                weight=level.overlap * survival,
                stderr=blank.width / 2 / math.sqrt(max(level.overlap * survival * pilot.shots, 1e-9)),
                bias=1.5 * self._lean(pilot.fidelity, blank.width, level.overlap),
            )
            for level in self.belief.levels
        )
        return replace(blank, levels=tuple(levels))

    def sighting(self, pilot: Pilot) -> Sighting:
        settings, samples, scale = pilot.settings, pilot.samples, self.spec.scale
        assert samples is not None
        survival, scaled = self._survival(settings), 1.0
        shots = samples.phases.size + samples.set_aside
        # Release 0.2.0 could run the QSP sampler as a pilot, which saw only a part of the range.
        least = self.belief.min_overlap / 5 * survival * scale.share * self.costs.feeds
        peaks = [] if self._form.rejects else pilot_peaks(pilot, least)
        weights = [peak.weight for peak in peaks]
        if weights and self.costs.depth_matters and not self.costs.device.injects_noise and survival < 1:
            # A calibration is only a guide. The peaks tell how many shots survived.
            ratio = min(max(math.log(min(sum(weights), 1.0)) / math.log(survival), 0.25), 4.0)
            scaled = 1.0 if 2 / 3 < ratio < 1.5 else ratio
        survival = min(max([survival**scaled, *(weight / scale.share for weight in weights)]), 1.0)
        blank = self._blank(replace(settings, shots=shots), survival, samples.phases.size / shots)

        kernel, levels = kernel_of(stand_in(settings.recipe.window)), []
        places = np.array([peak.phase for peak in peaks])
        for peak in peaks:
            if (place := scale.principal(peak.phase, peak.stderr)) is None:
                continue
            # At the edge of a walk's band, the peak holds its mirror image too.
            share = 1.0 if abs(math.remainder(2 * place, blank.period)) < blank.width / 2 else scale.share
            widths = (
                np.abs((places - peak.phase + blank.period / 2) % blank.period - blank.period / 2)
                / blank.width
            )
            under = shoulder(kernel, np.minimum(widths * kernel.width, math.pi)) * kernel.width * (widths > 0)
            weight = peak.weight - _SHOULDERS * blank.spoilt / survival * float(under @ weights)
            overlap, error = (size / survival / share for size in (weight, peak.weight_stderr))
            bias = 1.5 * self._lean(survival ** (1 / HARMFUL), blank.width, overlap)
            levels.append(
                Level(place, float(overlap), min(peak.stderr, blank.width), error, peak.weight / share, bias)
            )
        levels = sorted((one for one in levels if one.overlap > 0), key=lambda one: one.energy)
        return replace(blank, levels=tuple(levels), noise_scale=scaled)
