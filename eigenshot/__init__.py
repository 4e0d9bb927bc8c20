"""Ground-state energies from noisy quantum phase estimation, with honest error bars.

These names, and those of `eigenshot.estimators` and `eigenshot.backends`, are the whole public surface.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from eigenshot.errors import BackendError, EigenshotError, InputError, NoPeakError

if TYPE_CHECKING:
    from eigenshot.experiments.spec import Spec
    from eigenshot.runner.analysis import estimate
    from eigenshot.runner.exporting import export, read_shots
    from eigenshot.runner.importing import import_shots
    from eigenshot.runner.overview import Status, status
    from eigenshot.runner.preview import plan
    from eigenshot.runner.reporting import plots, report
    from eigenshot.runner.result import Result
    from eigenshot.runner.running import cancel, resume, run
    from eigenshot.runner.sweeping import sweep

__version__ = "0.1.0"

__all__ = [
    "BackendError",
    "EigenshotError",
    "InputError",
    "NoPeakError",
    "Result",
    "Spec",
    "Status",
    "cancel",
    "estimate",
    "export",
    "import_shots",
    "plan",
    "plots",
    "read_shots",
    "report",
    "resume",
    "run",
    "status",
    "sweep",
]

# Loaded on first use, so that the command line and the estimators start without the rest.
_HOMES = {
    "experiments.spec": ["Spec"],
    "runner.analysis": ["estimate"],
    "runner.exporting": ["export", "read_shots"],
    "runner.importing": ["import_shots"],
    "runner.overview": ["Status", "status"],
    "runner.preview": ["plan"],
    "runner.reporting": ["plots", "report"],
    "runner.result": ["Result"],
    "runner.running": ["cancel", "resume", "run"],
    "runner.sweeping": ["sweep"],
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
