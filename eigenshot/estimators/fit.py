"""What an estimator returns."""

from __future__ import annotations

from dataclasses import dataclass, replace

from eigenshot.errors import Notice


@dataclass(frozen=True)
class Fit:
    """An estimate of one phase.

    Attributes:
        phase: The estimate in radians, on the interval's branch.
        stderr: Its standard error, clustered by circuit.
        ci95: Its 95% confidence interval.
        estimator: "mean", "rescaled-mean", "fmpe" or "nu-fmpe".
        shots: All shots seen.
        kept: The shots inside the interval.
        circuits: The circuits with a kept shot.
        background: The β used, given or fitted; None for an estimator without one.
        regularization: The c used by nu-fmpe, given or chosen; otherwise None.
        weight: The peak's share of all shots, fidelity × overlap. Under PEC it is the overlap.
        weight_stderr: The standard error of `weight`.
        warnings: Reasons to doubt the error bar, each with its fix.
        settled: Whether the error bar is steady enough for a run to stop on it.
        warning_codes: A stable code for each of `warnings`.
        doubt: A possible shift that more shots would not remove, if they reject the kernel or give a weight
            above 1; otherwise 0. It is in `ci95`, but not in `stderr`.
        lean: How far the estimate would move if the peak had shoulders that could lean to one side. It is 0
            within `lean_stderr` on flat noise, and otherwise gauges the noise's bias.
        lean_stderr: The standard error of `lean`.
        leakage: How far the levels outside the interval have probably moved the estimate.
    """

    phase: float
    stderr: float
    ci95: tuple[float, float]
    estimator: str
    shots: int
    kept: int
    circuits: int
    background: float | None
    regularization: float | None
    weight: float
    weight_stderr: float
    warnings: tuple[str, ...]
    settled: bool
    warning_codes: tuple[str, ...] = ()
    doubt: float = 0.0
    lean: float = 0.0
    lean_stderr: float = 0.0
    leakage: float = 0.0


def with_warning(fit: Fit, warning: Notice) -> Fit:
    return replace(
        fit, warnings=(*fit.warnings, warning.text), warning_codes=(*fit.warning_codes, warning.code)
    )
