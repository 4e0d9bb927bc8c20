"""Ground-state energies from noisy quantum phase estimation, with honest error bars.

These names, and those of `eigenshot.estimators` and `eigenshot.backends`, are the whole public surface.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from eigenshot.errors import BackendError, EigenshotError, InputError, NoPeakError

if TYPE_CHECKING:
    from eigenshot.experiments.spec import Spec
    from eigenshot.runner.analysis.estimation import estimate
    from eigenshot.runner.analysis.result import Result
    from eigenshot.runner.analysis.status import Status, status
    from eigenshot.runner.difference import difference
    from eigenshot.runner.exchange.exporting import export, read_shots
    from eigenshot.runner.exchange.importing import import_shots
    from eigenshot.runner.execution.preview import plan
    from eigenshot.runner.execution.running import cancel, resume, run
    from eigenshot.runner.report import plots, report
    from eigenshot.runner.resources import resources
    from eigenshot.runner.sweep import sweep

__version__ = "0.3.0"

__all__ = [
    "BackendError",
    "EigenshotError",
    "InputError",
    "NoPeakError",
    "Result",
    "Spec",
    "Status",
    "cancel",
    "difference",
    "estimate",
    "export",
    "import_shots",
    "plan",
    "plots",
    "read_shots",
    "report",
    "resources",
    "resume",
    "run",
    "status",
    "sweep",
]

# Loaded on first use, so that the command line and the estimators start without the rest.
_HOMES = {
    "experiments.spec": ["Spec"],
    "runner.analysis.estimation": ["estimate"],
    "runner.difference": ["difference"],
    "runner.exchange.exporting": ["export", "read_shots"],
    "runner.exchange.importing": ["import_shots"],
    "runner.analysis.status": ["Status", "status"],
    "runner.execution.preview": ["plan"],
    "runner.report": ["plots", "report"],
    "runner.analysis.result": ["Result"],
    "runner.execution.running": ["cancel", "resume", "run"],
    "runner.resources": ["resources"],
    "runner.sweep": ["sweep"],
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"eigenshot.{module}"), name)
        if name in ("estimators", "backends"):
            return import_module(f"eigenshot.{name}")
        raise AttributeError(f"module 'eigenshot' has no attribute {name!r}")
