"""The errors of an energy that its statistical error bar does not show."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass

from eigenshot.errors import Notice
from eigenshot.estimators.methods.decay import BLENDED

# Nearer than this share of a precision, a floor would multiply the shots by more than ten.
_NEAREST_FLOOR = 0.95
# Beyond this many standard errors, nine in ten of the shots were wasted.
_DWARFS = 3.0
_FIXES = {
    "trotter": "In a new store, raise evolution.steps, or leave it to the planner.",
    "noise": "It takes less noise, or a circuit that noise biases less; 'eigenshot plan' compares them.",
    "levels": "Another level is too near. In a new store, set a smaller min_gap, or start nearer the level.",
}
# From density matrices of a hundred window circuits under gate noise: the median lean of a peak over
# odds × width × √(width/frequency), and that root where the frequency is unknown.
_TYPICAL_LEAN, _TYPICAL_ROOT = 0.025, 0.35
# Over those circuits a peak's bias was about half of its lean, and in one of ten more than 1.4 times it.
BIAS_OF_LEAN = 0.7
# In typical leans: the RMS lean, and the RMS bias from levels so near that they make no lean.
_RMS_LEAN, _UNSEEN_BIAS = 3.0, 0.3
# The Γ, over the frequency, from which a series of a molecule showed all of the bias `BLENDED`.
_CROWDED = 0.06
# Some errors leave the outcome alone, so a peak or a signal keeps about fidelity**HARMFUL of its height.
HARMFUL = 0.85
# PEC from calibration data is taken to leave this share of the bias: crosstalk, drift, and stale rates.
UNCALIBRATED = 0.25


@dataclass(frozen=True)
class Systematic:
    """Sizes of the shifts by Trotter steps, by noise, and by other levels. They never move the energy."""

    trotter: float = 0.0
    noise: float = 0.0
    levels: float = 0.0

    @property
    def total(self) -> float:
        """They may all point one way, so they add."""
        return self.trotter + self.noise + self.levels

    def with_stderr(self, stderr: float) -> float:
        """The total error."""
        return math.hypot(stderr, self.total)


def within_reach(precision: float, floor: float) -> bool:
    """Whether shots can bring the total error down to `precision`, when they cannot lower `floor`."""
    return floor <= _NEAREST_FLOOR * precision


def stderr_for(precision: float, floor: float) -> float:
    """The standard error at which a run stops: that which meets the precision, or else the precision."""
    return math.sqrt(precision**2 - floor**2) if within_reach(precision, floor) else precision


def typical_lean(width: float, odds: float, frequency: float) -> float:
    """That of a peak this wide, before its shots are seen. `odds` is spoilt shots over those in the peak.

    Errors feed levels that lie about `frequency` apart, so fewer of them pull at a narrow peak.
    """
    root = math.sqrt(min(width / frequency, 1.0)) if frequency else _TYPICAL_ROOT
    return width * min(_TYPICAL_LEAN * odds * root, 1.0)


def noise_shift(typical: float, lean: float, error: float) -> tuple[float, float]:
    """The RMS bias of a peak whose lean was measured, and the part of it that more shots will not remove."""
    trust = (_RMS_LEAN * typical) ** 2 / ((_RMS_LEAN * typical) ** 2 + error**2 + 1e-300)
    posterior, sure = (
        math.sqrt((trust * lean) ** 2 + trust * error**2),
        trust * max(abs(lean) - 2 * error, 0.0),
    )
    shift, lasting = (math.hypot(BIAS_OF_LEAN * size, _UNSEEN_BIAS * typical) for size in (posterior, sure))
    return shift, lasting


def series_shifts(decay: float, unseen: float, frequency: float) -> tuple[float, float]:
    """The terms for noise and for levels of a series. `decay` is the Γ by which errors feed other levels.

    `unseen` allows for such levels too, so the two are made to add up to their sum in quadrature.
    """
    # Only levels within a few Γ pull at the target, and they lie about `frequency` apart.
    crowding = min(max(decay, 0.0) / (_CROWDED * frequency), 1.0) if frequency else 1.0
    noise = BLENDED * max(decay, 0.0) * math.sqrt(crowding)
    return noise, math.hypot(noise, unseen) - noise


def budget_text(terms: Mapping[str, float]) -> str:
    return ", ".join(f"{name.replace('trotter', 'Trotter')} {size:.2g}" for name, size in terms.items())


def floor_notice(
    precision: float | None, stderr: float, systematic: Systematic, remedy: str = ""
) -> list[Notice]:
    """A warning if these errors keep the precision out of reach or, with none, make more shots pointless."""
    if precision and (
        within_reach(precision, systematic.total) or systematic.with_stderr(stderr) <= precision
    ):
        return []
    if not precision and systematic.total <= _DWARFS * stderr:
        return []
    terms = {name: size for name, size in asdict(systematic).items() if size}
    errors = f"errors that more shots cannot lower ({budget_text(terms)})"
    text = f"The interval is set by {errors}; their sum exceeds the error bar of the shots, {stderr:.2g}."
    if precision:
        text = (
            f"The precision {precision:g} undercuts {errors}, so the run stops on its standard error, with "
            "a wider interval."
        )
    return [Notice("floor", f"{text} {remedy or _FIXES[max(terms, key=terms.__getitem__)]}")]
