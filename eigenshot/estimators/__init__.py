"""Phase estimators that stand alone: arrays in, estimate out."""

from eigenshot.errors import NoPeakError
from eigenshot.estimators.fit import Fit
from eigenshot.estimators.kernel import Kernel

__all__ = ["Fit", "Kernel", "NoPeakError"]
