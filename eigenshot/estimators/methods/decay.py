"""The decay fit: an energy from one-ancilla circuits at a series of depths.

The signal is g(t) = Σ A_j exp((iE_j − Γ_j)t). To first order Pauli noise changes only A_j and Γ_j (Gu, Ma,
Forcellini and Liu, "Noise-resilient phase estimation with randomized compiling", 2023), so E_j needs no
noise model. Energies here leave out the Hamiltonian's identity term.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from eigenshot.errors import NoPeakError, Notice
from eigenshot.estimators.kernel import Floats
from eigenshot.estimators.series.step import StepTerms, Term, by_step, fit_steps
from eigenshot.estimators.series.tally import SeriesTally, Signal
from eigenshot.estimators.statistics.spread import student_95

# The chance that noise passes for a level. A run looks many times, so it stops only on a far surer one.
FALSE_ALARM, _SURE_FALSE_ALARM = 2e-3, 1e-5
_FEW_CIRCUITS, _SETTLED_FREEDOM, _SURE_FRINGE = 15, 30, 1e-3
# A level keeps its weight from one step size to the next, to about this factor.
_WEIGHT_CHANGE = 1.5
# Errors that lead to levels within a few Γ of the target pull it by up to about twice this share of Γ, in
# density matrices of molecules and lattice models under gate noise.
BLENDED = 0.025
# The first steps lose less than later ones, so a level's amplitude at t = 0 can be a little above 1.
_HEAVIEST = 1.15
# A term below this share of the target may be a bias of the readout, and is not taken for the level sought.
_CONTENDER = 0.05


@dataclass(frozen=True, eq=False)
class StepFit:
    """The level at one step size, and its `share` in the extrapolated energy.

    `terms` are all that were fitted, `templates` the numbers of this step's templates, and `unseen` is as in
    `SeriesFit`.
    """

    step: float
    energy: float
    stderr: float
    unseen: float
    share: float
    terms: tuple[Term, ...]
    templates: tuple[int, ...]
    fitted: StepTerms = field(repr=False)
    target: int = field(repr=False)

    def curve(self, times: ArrayLike) -> np.ndarray:
        """The fitted g at any times."""
        rates = [1j * term.energy - term.decay for term in self.terms]
        return np.exp(np.multiply.outer(times, rates)) @ [term.amplitude for term in self.terms]


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """An estimate of one energy from a series of depths.

    Attributes:
        energy: The estimate, extrapolated to a step of zero if there are several step sizes.
        stderr: Its standard error, clustered by circuit.
        freedom: The degrees of freedom of `stderr`.
        unseen: The RMS shift from weak terms that the shots neither show nor rule out.
        blended: The RMS shift from levels that errors feed, too near to be told apart by any number of shots.
        weight: The level's amplitude at t = 0: its overlap, less the losses in preparation and readout.
        weight_stderr: The standard error of `weight`.
        shots: All shots seen.
        kept: The shots that were not set aside.
        circuits: The circuits that they came from.
        steps: The fit at each step size, from the shortest up.
        signal: The measured g of each template, with its errors.
        warnings: Reasons to doubt the error bar, each with its fix.
        settled: Whether the error bar is steady enough for a run to stop on it.
    """

    energy: float
    stderr: float
    freedom: float
    unseen: float
    blended: float
    weight: float
    weight_stderr: float
    shots: int
    kept: int
    circuits: int
    steps: tuple[StepFit, ...] = field(repr=False)
    signal: Signal = field(repr=False)
    warnings: tuple[Notice, ...]
    settled: bool

    @property
    def levels(self) -> float:
        """How far other levels may have moved the energy, as an RMS shift that is judged from the shots."""
        return math.hypot(self.unseen, self.blended)

    @property
    def ci95(self) -> tuple[float, float]:
        """The 95% interval, with `levels`. It leaves out any Trotter shift that extrapolation has left."""
        half = math.hypot(student_95(self.freedom) * self.stderr, 1.96 * self.levels)
        return self.energy - half, self.energy + half

    def respond(self, signal: ArrayLike) -> tuple[float, ...]:
        """The energy at each of `steps` that these terms and weights give for a g at every template."""
        values = np.asarray(signal, complex)
        return tuple(
            step.fitted.nearest(step.fitted.refit(step.target, values), step.energy) for step in self.steps
        )

    def extrapolate(self, energies: Sequence[float]) -> float:
        """Combine an energy for each of `steps` as the estimate does."""
        return sum(step.share * energy for step, energy in zip(self.steps, energies, strict=True))


def fit_series(
    tally: SeriesTally,
    interval: Sequence[float],
    *,
    lowest: float | None = None,
    bootstrap: int = 0,
    constant: float = 0.0,
) -> SeriesFit:
    """The energy from all shots so far, or `NoPeakError`.

    Args:
        tally: The shots.
        interval: (low, high) in energy. The target is its strongest term.
        lowest: Take instead its lowest term with at least this overlap, if there is one.
        bootstrap: How many redrawn signals give `stderr`; 0 takes the formula.
        constant: The identity term, which only the energies that warnings name include.
    """
    ends = float(interval[0]), float(interval[1])
    return fit_signal(tally.signal(), ends, tally.kept, lowest=lowest, bootstrap=bootstrap, constant=constant)


def fit_signal(
    signal: Signal,
    interval: tuple[float, float],
    kept: int = 0,
    *,
    lowest: float | None = None,
    bootstrap: int = 0,
    constant: float = 0.0,
    fits: list[StepTerms] | None = None,
) -> SeriesFit:
    """As `fit_series`, for a signal, and its `fits` if at hand."""
    shots = round(signal.shots.sum())
    chain = _target(fits or fit_steps(signal, interval), interval, lowest)
    if not chain:
        raise NoPeakError(
            f"No significant oscillation in the interval: {shots:,} shots cannot tell one from noise at a "
            f"false-alarm rate of {FALSE_ALARM:.1%}. Take more shots, at three depths or more, or check "
            "that the interval holds a level that the start state overlaps."
        )
    terms = [fitted.terms[target] for fitted, target, _ in chain]
    shares = extrapolation_shares([fitted.step for fitted, _, _ in chain], [term.stderr for term in terms])
    variances, wrong_fringe = np.zeros(signal.times.size), 0.0
    steps: list[StepFit] = []
    ambiguous: list[list[float]] = []
    for (fitted, target, energy), term, share in zip(chain, terms, shares.tolist(), strict=True):
        unseen, chance = fitted.doubt(target)
        unseen = math.hypot(unseen, _overweight(fitted, term))
        if others := _other_answers(fitted, target, interval, chooses=not steps):
            ambiguous.append([energy, *others])
            # The 95% interval is to hold them all.
            unseen = max(unseen, max(abs(other - energy) for other in others) / 1.9 + 2 * term.stderr)
        stderr = _redrawn_error(fitted, target, signal, bootstrap) if bootstrap else term.stderr
        templates = tuple(np.unique(fitted.readings.templates).tolist())
        steps.append(
            StepFit(fitted.step, energy, stderr, unseen, share, fitted.terms, templates, fitted, target)
        )
        variances += share**2 * fitted.variances(target)
        wrong_fringe += chance
    # Satterthwaite's rule, with the variance of each template known from its circuits.
    parts = variances / (variances.sum() or 1.0)
    freedom = max(1 / max((parts**2 / np.maximum(signal.circuits, 1)).sum(), 1e-12) - 2 * len(steps), 1.0)
    false_alarm, circuits = max(term.false_alarm for term in terms), round(signal.circuits.sum())
    complete = len(steps) == len(by_step(signal.steps))
    spare = min(step.fitted.readings.data.size - 4 * len(step.terms) for step in steps)
    return SeriesFit(
        energy=sum(step.share * step.energy for step in steps),
        stderr=math.hypot(*(step.share * step.stderr for step in steps)),
        freedom=float(freedom),
        unseen=math.hypot(*(step.share * step.unseen for step in steps)),
        blended=BLENDED * max(float(shares @ [term.decay for term in terms]), 0.0),
        weight=abs(terms[0].amplitude),
        weight_stderr=terms[0].overlap_stderr * abs(sum(term.amplitude for term in steps[0].terms)),
        shots=shots,
        kept=kept,
        circuits=circuits,
        steps=tuple(steps),
        signal=signal,
        warnings=(
            *_warnings(steps, interval, false_alarm, complete, circuits if circuits < shots else None),
            *(_ambiguity([one + constant for one in energies]) for energies in ambiguous[:1]),
        ),
        settled=bool(
            complete
            and not ambiguous
            and signal.shots.all()
            and spare > 0
            and false_alarm <= _SURE_FALSE_ALARM
            and wrong_fringe <= _SURE_FRINGE
            and freedom >= _SETTLED_FREEDOM
        ),
    )


def extrapolation_shares(steps: Sequence[float], errors: Sequence[float] | None = None) -> Floats:
    """Weights that take energies at these step sizes to a step of zero: a polynomial in δ², at most δ⁴."""
    squares = (np.asarray(steps) / (max(steps) or 1.0)) ** 2
    weights = np.ones(len(steps)) if errors is None or len(steps) <= 3 else 1 / np.maximum(errors, 1e-300)
    return (
        np.linalg.pinv(np.vander(squares, min(len(steps), 3), increasing=True) * weights[:, None])[0]
        * weights
    )


Chain = list[tuple[StepTerms, int, float]]


def _target(fits: list[StepTerms], interval: tuple[float, float], lowest: float | None) -> Chain:
    """The target's term and energy at each step size that shows it. The shortest step chooses the level."""
    for first, anchor in enumerate(fits):
        chains = [
            [(anchor, index, term.energy), *_heirs(fits[first + 1 :], term)]
            for index, term in enumerate(anchor.terms)
            if term.false_alarm <= FALSE_ALARM
        ]
        chains = [chain for chain in chains if _inside(chain, interval)]
        if not chains:
            continue
        terms = [anchor.terms[chain[0][1]] for chain in chains]
        if lowest is not None and any(term.reaches(lowest) for term in terms):
            ranks = [term.energy if term.reaches(lowest) else math.inf for term in terms]
        else:
            ranks = [-abs(term.amplitude) for term in terms]
        return chains[int(np.argmin(ranks))]
    return []


def _heirs(fits: list[StepTerms], term: Term) -> Chain:
    """The same level at longer steps, which may have moved it out of the interval or onto another branch."""
    chain = []
    for fitted in fits:
        energies = [fitted.nearest(other.energy, term.energy) for other in fitted.terms]
        unlike = [
            ((energy - term.energy) / fitted.reach) ** 2
            + math.log(abs(other.amplitude / term.amplitude), _WEIGHT_CHANGE) ** 2
            if other.false_alarm <= FALSE_ALARM
            else math.inf
            for other, energy in zip(fitted.terms, energies, strict=True)
        ]
        if min(unlike) < 5**2:
            best = int(np.argmin(unlike))
            chain.append((fitted, best, energies[best]))
    return chain


def _inside(chain: Chain, interval: tuple[float, float]) -> bool:
    energies = [energy for _, _, energy in chain]
    extrapolated = extrapolation_shares([fitted.step for fitted, _, _ in chain]) @ energies
    return any(interval[0] <= energy <= interval[1] for energy in (energies[0], extrapolated))


def _other_answers(
    fitted: StepTerms, target: int, interval: tuple[float, float], chooses: bool
) -> list[float]:
    """What fits as good as this one give for the level. `chooses` is for the step that picks the level."""
    own = fitted.terms[target]
    if (others := fitted.rivals(target, 3 * own.stderr if chooses else fitted.reach)) or not chooses:
        return others
    # The target may be the image of a level outside the interval, and then another term is the answer.
    others = [
        term.energy
        for term in fitted.terms
        if term.false_alarm <= FALSE_ALARM
        and interval[0] <= term.energy <= interval[1]
        and abs(term.energy - own.energy) > fitted.resolution
        and abs(term.amplitude) >= _CONTENDER * abs(own.amplitude)
    ]
    return others if others and fitted.rivals(target, math.inf) else []


def _ambiguity(energies: list[float]) -> Notice:
    text = (
        f"These shots cannot tell a level at {energies[0]:.6g} from one at "
        f"{' or '.join(f'{other:.6g}' for other in energies[1:4])}, and the error bar has been widened to "
        "match. The real or the imaginary part alone leaves the sign of each level open, and sparse depths "
        "can leave more. Narrow the interval to one level, or measure both parts, at more depths."
    )
    return Notice("alias", text)


def _overweight(fitted: StepTerms, term: Term) -> float:
    """The shift to allow for where an amplitude is surely above 1, as that of two beating levels is."""
    total = abs(sum(other.amplitude for other in fitted.terms))
    excess = abs(term.amplitude) - 1
    if excess - 4.5 * term.overlap_stderr * total <= _HEAVIEST - 1:
        return 0.0
    return max(abs(term.decay) / 2, min(excess, 1) * fitted.resolution)


def _redrawn_error(fitted: StepTerms, target: int, signal: Signal, repeats: int) -> float:
    noises = np.random.default_rng(0).standard_normal((repeats, fitted.readings.data.size))
    return float(np.std([fitted.refit(target, signal.values, noise) for noise in noises], ddof=1))


def _warnings(
    steps: list[StepFit],
    interval: tuple[float, float],
    false_alarm: float,
    complete: bool,
    circuits: int | None,
) -> tuple[Notice, ...]:
    """`circuits` is None where no two shots share one."""
    notices = []
    if false_alarm > _SURE_FALSE_ALARM:
        text = (
            f"The oscillation is only just significant: noise gives one as strong about once in "
            f"{1 / false_alarm:,.0f} runs. Take more shots before relying on it."
        )
        notices.append(Notice("weak-peak", text))
    if circuits is not None and circuits < _FEW_CIRCUITS:
        text = (
            f"Too few circuits for a reliable error bar: the shots come from {circuits:,}, and shots of one "
            "circuit are not independent. Run more circuits, with fewer shots a circuit."
        )
        notices.append(Notice("few-circuits", text))
    if any(_overweight(step.fitted, step.terms[step.target]) for step in steps):
        text = (
            "The level's weight comes out above 1, so the signal is no damped oscillation, and the interval "
            "has been widened. Two levels may be blended: take more depths, or check the times of the shots."
        )
        notices.append(Notice("misfit", text))
    if not complete:
        text = (
            "The level does not show at every step size, so the energy keeps some or all of its Trotter "
            "shift. Take more shots, or use shorter steps."
        )
        notices.append(Notice("not-extrapolated", text))
    if (period := steps[0].fitted.period) * (1 + 1e-9) < interval[1] - interval[0]:
        text = (
            f"These depths cannot tell energies {period:.6g} apart, and the interval is wider than that, so "
            "the energy may be off by a multiple of it. Narrow the interval, or use shorter steps."
        )
        notices.append(Notice("alias", text))
    return tuple(notices)
