"""The planner: from the belief and the device to the next stage, be it a pilot or the measurement."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from eigenshot.circuits.device import Device
from eigenshot.circuits.forms import FORMS, HADAMARD, QFT, SEMICLASSICAL
from eigenshot.circuits.mitigation.variants import PEC, UNMITIGATED
from eigenshot.circuits.windows import Window
from eigenshot.errors import InputError, NoPeakError, Notice
from eigenshot.estimators.extrapolation import StepEnergy
from eigenshot.estimators.methods import ESTIMATORS
from eigenshot.experiments.batching import stage_batching
from eigenshot.experiments.belief import Belief, Sighting
from eigenshot.experiments.costs import Costs, commutes
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.planner.design import Design, best_design
from eigenshot.experiments.planner.first_guess import first_guess
from eigenshot.experiments.planner.symmetries import with_symmetries
from eigenshot.experiments.planner.update import updated
from eigenshot.experiments.protocols import protocol_of
from eigenshot.experiments.protocols.contract import Aim, Pilot, Protocol
from eigenshot.experiments.settings import Evidence, Findings, SeenLevel, Settings, Strategy
from eigenshot.experiments.spec import AutoInterval, EstimatorSpec

OPEN = "auto"
# What the planner picks from, by the names that a plan shows: a form and a mitigation.
OPTIONS = {
    QFT.name: (QFT.name, UNMITIGATED.name),
    PEC.name: (QFT.name, PEC.name),
    HADAMARD.name: (HADAMARD.name, UNMITIGATED.name),
    f"{HADAMARD.name} with {PEC.name}": (HADAMARD.name, PEC.name),
}
# The paper's circuit stays while noise and other levels shift it by less than this share of the error.
_SMALL_BIAS = 1 / 3
# Below this fidelity, a series may do a window's work for less.
_DROWNED = 0.3
# The first pilot may take this share of a limit on shots or money, and each later one half as much.
_PILOT_SHARE, _MOST_PILOTS = 0.25, 4
_MOST_PILOT_SHOTS, _FEWEST_PILOT_SHOTS = 200_000, 250
# PEC that needs more shots ranks last: a wider interval, with its warning, serves better than such a run.
_MOST_PEC_SHOTS, _LAST = 5_000_000, 1e6


def opening_strategy(experiment: Experiment, device: Device) -> Strategy:
    """The symmetries, and the form unless it is left to the planner."""
    spec, form = experiment.spec, str(experiment.spec.circuit)
    if spec.estimator.kind not in (OPEN, *ESTIMATORS) and not (
        form in FORMS and "circuit" in experiment.named
    ):
        form = HADAMARD.name
    elif not experiment.named and Costs(experiment, device).feeds:
        form = OPEN
    return with_symmetries(experiment, device, Strategy(form, spec.mitigation.kind))


class Planner:
    """It holds the belief after the pilots `done`, which have cost `spent`."""

    def __init__(
        self, experiment: Experiment, device: Device, strategy: Strategy, guess: Belief | None = None
    ) -> None:
        self.experiment, self.device, self.strategy, self.spec = experiment, device, strategy, experiment.spec
        self.guess = self.belief = guess or first_guess(experiment.following(strategy), device)
        self.done: list[Settings] = []
        self.spent = 0.0
        self._sightings: list[Sighting] = []
        # With `rough`, no estimate of gates is checked against a compiled circuit.
        self.rough = False

    def protocol(
        self, form: str, mitigation: str = UNMITIGATED.name, belief: Belief | None = None
    ) -> Protocol:
        belief = belief or self.belief
        experiment = self.experiment.following(replace(self.strategy, form=form, mitigation=mitigation))
        return protocol_of(form)(Costs(experiment, self.device, belief.noise_scale), belief)

    def learn(self, pilot: Pilot | Settings) -> None:
        """Take in a finished pilot, or what one with these settings is expected to show."""
        settings = pilot if isinstance(pilot, Settings) else pilot.settings
        protocol = self.protocol(settings.recipe.form, settings.mitigation, self.guess)
        self._sightings.append(
            protocol.foreseen(pilot) if isinstance(pilot, Settings) else protocol.sighting(pilot)
        )
        self.done.append(settings)
        self.belief = updated(
            self.guess, self._sightings, protocol.costs.depth_matters, not self.spec.scale.time
        )

    @property
    def pilot_shots(self) -> int:
        return sum(pilot.shots for pilot in self.done)

    @property
    def _money(self) -> float:
        budget = self.spec.budget if self.device.hardware else None
        return math.inf if budget is None else max(budget - self.spent, 0.0)

    def next_pilot(self) -> Settings | None:
        """None when no pilot would tell enough for its shots."""
        belief, number = self.belief, len(self.done)
        if belief.interval or number >= _MOST_PILOTS:
            return None
        form = (
            self.done[0].recipe.form
            if self.done and not self.done[0].recipe.circuit.rejects
            else self._pilot_form()
        )
        protocol = self.protocol(form, belief=belief if belief.targets else self.guess)
        most = self._most_pilot_shots(number)
        if belief.targets and number and most < _FEWEST_PILOT_SHOTS:
            return None
        for overlap, gap, below, tells in self._questions(protocol.costs):
            pilot = protocol.pilot(number, overlap, gap, max(most, 1), below)
            if not tells(protocol.foreseen(pilot)):
                continue
            if protocol.costs.depth_matters and not self.rough and protocol.check(pilot.recipe):
                pilot = protocol.pilot(number, overlap, gap, max(most, 1), below)
            return replace(pilot, strategy=self.strategy)
        return None

    def _questions(self, costs: Costs) -> Iterator[tuple[float, float, float, Callable[[Sighting], bool]]]:
        """What is still open: the arguments of a pilot for it, and whether a sighting would settle it."""
        belief, least, gap = self.belief, self.belief.min_overlap, self.belief.min_gap
        if not self.done:
            yield least, gap, 0.0, lambda _: True
            return
        if not belief.targets:
            # The device may be noisier than its calibration says.
            again = costs.feeds and len(self.done) == 1
            yield least / 1.5, gap, self.done[0].fidelity * costs.depth_matters, lambda _: again
            return
        seen = [(pilot, one) for pilot, one in zip(self.done, self._sightings, strict=True) if one.levels]
        first, lowest = seen[0][1], belief.targets[0]
        gaps = [abs(v.energy - target.energy) for target in belief.targets for v in belief.neighbours(target)]
        nearest = min(gaps, default=math.inf)
        # Is the level apart from its neighbour?
        if nearest < belief.resolution:
            yield (
                least,
                min(nearest, belief.resolution / 3),
                0.0,
                lambda new: new.width < 0.45 * belief.resolution,
            )
        overlap = max(min(level.overlap for level in belief.targets) / 2.5, least / 1.5)
        if not all(level.confirmed for level in belief.targets):
            # Is it a ghost, which moves with the time, or fed by noise, and so weaker in a quieter circuit?
            yield overlap, gap, 0.0, lambda _: len(seen) == 1 and not self.spec.scale.time
            # The quieter circuit need only part it from the levels that are sure, not from other ghosts.
            sure = [v.energy for v in belief.levels if v.confirmed]
            room = min(
                abs(e - v.energy) for e in [*sure, math.inf] for v in belief.targets if not v.confirmed
            )
            yield (
                min(overlap, least / 2),
                max(gap, room / 3),
                max(pilot.fidelity for pilot, _ in seen),
                lambda new: len(seen) < 3 and new.width < room and new.survival > 1.1 * first.survival,
            )
        if costs.depth_matters and len(seen) == 1:
            # How far do the steps shift it?
            def shows_shift(new: Sighting) -> bool:
                own = min(new.levels, key=lambda level: abs(level.energy - lowest.energy))
                return belief.trotter.shift * abs(new.step**2 - first.step**2) > 1.5 * (own.stderr + own.bias)

            yield overlap, gap, 0.0, shows_shift

    def _most_pilot_shots(self, number: int) -> float:
        spec, price, share = self.spec, self.device.price, _PILOT_SHARE / (1 + bool(number))
        affordable = share * self._money
        if price is not None and affordable < math.inf:
            affordable = (affordable / price.margin - price.per_job) / (price.of(1, 10, jobs=0) / 10 or 1e-12)
        on_top = max(2 * share * spec.shots, 2 * _FEWEST_PILOT_SHOTS) if spec.shots else math.inf
        return min(share * (spec.total_shots or math.inf), on_top, max(affordable, 0.0), _MOST_PILOT_SHOTS)

    def _pilot_form(self) -> str:
        """A window finds a level of overlap a in about 1/a shots, and a series in about 1/a². So the
        series serves only where no window fits the device, or where one step is so noisy that it drowns any.
        """
        form, device = FORMS.get(self.strategy.form, QFT), self.device
        costs = Costs(self.experiment.following(self.strategy), device)
        narrow = device.dynamic and (form.needs_feedback or form.rejects)
        for one in [SEMICLASSICAL] * narrow + [QFT] + [SEMICLASSICAL] * device.dynamic:
            # A rectangular window of four bits at least, as the user's own circuit may have.
            window = Window("rectangular" if one is form else "gaussian", 4 - (one is form))
            if one is form or costs.width(one, window) <= len(costs.device.qubits or range(10**9)):
                belief = self.guess
                asked = 0, belief.min_overlap, belief.min_gap, math.inf
                pilot = self.protocol(one.name).pilot(*asked)
                drowned = pilot.fidelity < _DROWNED and costs.depth_matters
                return (
                    HADAMARD.name
                    if drowned and self.protocol(HADAMARD.name).pilot(*asked).shots < pilot.shots
                    else one.name
                )
        return HADAMARD.name

    def counted(self, mitigation: str) -> tuple[StepEnergy, ...]:
        """The pilots' energies, unless the spec asks for something that they are not."""
        spec, evolution = self.spec, self.spec.evolution
        own_steps = evolution.extrapolate is False or (
            evolution.steps != OPEN and evolution.extrapolate is not True
        )
        other = mitigation != UNMITIGATED.name or spec.estimator != EstimatorSpec(kind=spec.estimator.kind)
        other |= getattr(ESTIMATORS.get(spec.estimator.kind), "baseline", False)
        apart = spec.levels > 1 or spec.scale.mirrored or self.belief.doubt
        return () if own_steps or other or apart else self.belief.energies

    def design(self, form: str, mitigation: str) -> Design:
        """Raises `InputError` if the device cannot run this option at all."""
        spec, protocol = self.spec, self.protocol(form, mitigation)
        shots, money = spec.most_shots(self.pilot_shots), self._money
        utmost = protocol.costs.depth_matters and (spec.total_shots is not None or money < math.inf)
        aim = Aim(spec.precision, math.inf if shots is None else max(shots, 1), utmost)
        design = best_design(protocol, aim, self.counted(mitigation), money)
        for _ in range(3 * (not self.rough and (protocol.costs.depth_matters or protocol.signed))):
            if not protocol.check(design.probes[0].templates[-1].recipe):
                break
            design = best_design(protocol, aim, self.counted(mitigation), money)
        return design

    def choose(self) -> tuple[Design, Strategy]:
        """The measurement: the paper's while its bias is small, and otherwise the best of the options."""
        strategy, spec, named = self.strategy, self.spec, self.experiment.named
        if strategy.form != OPEN:
            return self.design(strategy.form, strategy.mitigation), strategy
        designs = {QFT.name: (paper := self.design(QFT.name, strategy.mitigation))}
        bias, error = paper.systematic.total - paper.systematic.trotter, spec.precision or paper.stderr
        sound = paper.least <= paper.shots and paper.protocol.costs.fits(paper.footprint)
        sound &= paper.footprint.fidelity >= _DROWNED / 2 or not paper.protocol.costs.feeds
        if not named and sound and bias <= _SMALL_BIAS * error:
            return paper, replace(strategy, form=QFT.name)
        for name, (form, mitigation) in list(OPTIONS.items())[1:]:
            if mitigation == UNMITIGATED.name:
                mitigation = strategy.mitigation
            elif named & {"mitigation", "estimator"} or not (paper.protocol.costs.feeds and spec.twirl):
                continue
            if form == QFT.name or ("window" not in named and spec.estimator.kind == OPEN):
                with suppress(InputError):
                    designs[name] = self.design(form, mitigation)
        ranked = sorted((*self._rank(design), name) for name, design in designs.items())
        best = designs[name := ranked[0][-1]]
        figures = " and ".join(f"{entry[-1]} {entry[-2]}" for entry in ranked)
        reason = f"{'qft with pec and nu-fmpe' if name == PEC.name else name}, since {figures}."
        if not named and name != QFT.name:
            cause = f"shift its peak by about {bias:.2g}, against an error of {error:.2g}"
            reason += f" Not qft with fmpe: noise would {cause if sound else 'leave it too little signal'}."
        form, mitigation = best.protocol.spec.circuit, best.protocol.spec.mitigation.kind
        return best, replace(strategy, form=form, mitigation=mitigation, reasons=(reason, *strategy.reasons))

    def _rank(self, design: Design) -> tuple[float, str]:
        """By the objective, with the device's price where it has one: fees can outweigh the shots."""
        if not design.protocol.costs.fits(design.footprint):
            return math.inf, "has more gates than the device takes"
        precision, cost = self.spec.precision, float(design.shots)
        text = f"takes about {rough(design.shots)} shots"
        if (price := self.device.price) and (quoted := self.quote(self.measurement(design), design)):
            cost, text = quoted, f"costs about {quoted:,.2f} {price.unit}"
        if not (precision and design.reaches(precision)):
            text = f"reaches {design.total_error:.2g}"
        endless = design.protocol.signed and design.shots > _MOST_PEC_SHOTS
        return design.badness(cost, precision) + _LAST * endless, text

    def quote(self, stage: Settings, design: Design | None = None) -> float:
        """What a stage costs on hardware, if the device has a price."""
        limits, price, overhead = (
            self.device.limits,
            self.device.price,
            design.footprint.overhead if design else 1.0,
        )
        if price is None:
            return 0.0
        most = self.spec.most_shots(self.pilot_shots)
        batching, shots = stage_batching(self.spec, stage, most, limits, price, overhead)
        return batching.cost(shots, limits, price)

    def measurement(self, design: Design, strategy: Strategy | None = None) -> Settings:
        belief, protocol, scale = self.belief, design.protocol, self.spec.scale
        interval, warnings, plans = protocol.finished(design.probes)
        shares = [
            s * plan.share
            for probe, s in zip(design.probes, design.shares, strict=True)
            for plan in probe.templates
        ]
        counted, mitigation = self.counted(protocol.spec.mitigation.kind), protocol.spec.mitigation.kind
        # The shift of the lowest level says little of the others'.
        measured = len({one.step for one in belief.energies}) > 1 and self.spec.levels == 1
        trotter = protocol.trotter if measured and not counted else belief.trotter
        peaks = tuple(
            SeenLevel(
                float(scale.energy(v.energy)),
                v.stderr,
                min(v.weight, 1.0),
                min(v.overlap, 1.0),
                v in belief.targets,
            )
            for v in belief.levels
            if v.confirmed or v.overlap >= belief.min_overlap or v in belief.targets
        )
        return Settings(
            "measurement",
            tuple(replace(plan, share=share) for plan, share in zip(plans, shares, strict=True)),
            interval,
            design.shots,
            mitigation,
            warnings=(*warnings, *self._warnings(design)),
            findings=None if belief.interval else Findings(peaks, belief.resolution, belief.faintest),
            fidelity=design.footprint.fidelity,
            strategy=strategy,
            systematic=design.systematic,
            evidence=Evidence(
                trotter,
                design.probes[0].step,
                counted,
                None if belief.interval else belief.min_overlap * scale.share,
                measured,
            ),
            least_shots=math.ceil(min(design.least, design.shots)) if belief.doubt else 0,
        )

    def _warnings(self, design: Design) -> Iterator[Notice]:
        spec, belief, costs = self.spec, self.belief, design.protocol.costs
        if (
            not self.device.runs_gates
            and spec.evolution.steps != OPEN
            and not commutes(costs.experiment.problem.hamiltonian)
        ):
            yield Notice(
                "steps-ignored",
                f"evolution.steps was not used: {self.device.name} evolves exactly, so the result has no "
                "Trotter error. Use 'backend: local' to see the effect of the steps.",
            )
        if design.wanted > design.shots and spec.most_shots(0) is None and self._money == math.inf:
            text = f"The precision needs about {design.wanted:.1g} shots. Ask for less, or allow more depth."
            yield Notice("many-shots", text)
        if not isinstance(wish := spec.interval, AutoInterval):
            return
        for level in [
            v for v in belief.levels if v.energy < belief.targets[0].energy and v is not belief.doubt
        ]:
            # Noise leaves faint peaks all over, so only one that it cannot have made is evidence. An overlap
            # with no error is only an upper limit.
            if (level.confirmed and level.overlap_stderr) or level.overlap >= wish.min_overlap:
                advice = (
                    f"is under min_overlap = {wish.min_overlap:g}. Lower min_overlap to measure that one."
                )
                if level.overlap >= wish.min_overlap:
                    advice = (
                        "noise could have fed. Use 'circuit: hadamard', or give an interval around that one."
                    )
                seen = (
                    f"at {spec.scale.energy(level.energy):.6g}, with an overlap of about {level.overlap:.2g}"
                )
                yield Notice("lower-level", f"The pilots saw a lower peak {seen}, which {advice}")
                break
        # What the pilots could not exclude is an assumption of the result, unless the spec asked for more.
        if (
            wish.min_gap
            and belief.resolution > wish.min_gap * (1 + 1e-9)
            and costs.experiment.spec.circuit != HADAMARD.name
        ):
            limit = "noise" if costs.depth_matters else "the size of the circuits"
            yield Notice(
                "resolution",
                f"The pilots could tell apart levels {belief.resolution:.2g} apart, not min_gap = "
                f"{wish.min_gap:.2g}: {limit} allowed no more depth. A closer level would shift the "
                "energy unseen.",
            )
        if wish.min_overlap != AutoInterval().min_overlap and belief.faintest > 1.3 * wish.min_overlap:
            yield Notice(
                "faint-levels",
                f"The pilots could see levels down to an overlap of about {min(belief.faintest, 1):.2g}, not "
                f"min_overlap = {wish.min_overlap:g}. A lower level with less overlap would be missed.",
            )

    def no_level(self) -> NoPeakError:
        start = f"The pilots found no level in {self.pilot_shots:,} shots"
        if self.belief.levels:
            tallest = max(self.belief.levels, key=lambda level: level.overlap)
            return NoPeakError(
                f"{start} with an overlap of min_overlap = {self.belief.min_overlap:g} or more. The "
                f"tallest peak, at {self.spec.scale.energy(tallest.energy):.6g}, has about "
                f"{tallest.overlap:.2g}. Lower min_overlap, or start from a state closer to the level."
            )
        return NoPeakError(
            f"{start}: no peak stood clear. Allow more shots, start from a state closer to the level, "
            "lower the noise, or give an interval."
        )


def rough(shots: float) -> str:
    return f"{round(shots, 1 - int(math.log10(max(shots, 10)))):,.0f}" if shots < 1e10 else f"{shots:.0e}"
