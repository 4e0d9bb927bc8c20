"""A store as plots, and as one HTML page that needs no network."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from eigenshot.errors import NoPeakError
from eigenshot.runner.analysis.estimation import analyse, checked_interval
from eigenshot.runner.analysis.result import Result, summary_rows
from eigenshot.runner.analysis.selection import PathLike, Selection, selected
from eigenshot.runner.output import Output
from eigenshot.runner.report import error_figures, peak_figures, sections, series_figures
from eigenshot.runner.report.drawing import FIT, name_unit, tick_energies
from eigenshot.runner.store.goal import Method

# Inches. A phone gets figures drawn for its width, so that their text stays readable.
_WIDE, _NARROW = 8.0, 4.2
_PAGE = Output("a report", r"\s*<!doctype html>.{,1000}<title>[^<]* · eigenshot</title>".encode())


def plots(
    store: PathLike | Sequence[PathLike],
    *,
    estimator: str | None = None,
    interval: Sequence[float] | None = None,
) -> dict[str, Figure]:
    """The report's figures: "spectrum" and, if there is an energy, "peak", "budget" and "convergence".

    Args:
        store: A store's path, or several. The other arguments are those of `estimate`.
    """
    with selected(store) as selection:
        return _Analysis(selection, estimator, interval).figures(_WIDE)


def report(
    store: PathLike,
    file: PathLike,
    *,
    estimator: str | None = None,
    interval: Sequence[float] | None = None,
    force: bool = False,
) -> Path:
    """Write one self-contained HTML page about a store. One with no peak gets a page that shows why.

    Args:
        store: The store's path.
        file: The page to write.
        estimator: As in `estimate`, as is `interval`.
        force: Replaces `file` even if it is not an earlier report.
    """
    _PAGE.check(Path(file), force)
    with selected(store) as selection:
        page = _template().render(_Analysis(selection, estimator, interval).page())
    with _PAGE.replacing(Path(file), force) as out:
        out.write(page)
    return Path(file)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string(files(__name__).joinpath("page.html").read_text("utf-8"))


def _data_address(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=180, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"


class _Analysis:
    def __init__(self, selection: Selection, estimator: str | None, interval: Sequence[float] | None) -> None:
        self._selection = selection
        self._method: Method = selection.store.facts.goal.method.overridden(estimator)
        self._interval = checked_interval(interval, selection.sampling)
        self._result: Result | None = None
        self._failure = ""
        self._shots = series_figures if selection.sampling.circuit.series else peak_figures
        try:
            self._result = analyse(selection, self._method, self._interval)
        except NoPeakError as error:
            self._failure = str(error)

    def figures(self, width: float) -> dict[str, Figure]:
        selection, result = self._selection, self._result
        drawn = {"spectrum": self._shots.spectrum(selection, self._interval, width)}
        if result is not None:
            for level in result.levels if result.gaps else ():
                drawn["spectrum"].axes[0].axvline(
                    selection.sampling.scale.place(level["energy"]), color=FIT, linewidth=0.8, linestyle=":"
                )
            drawn["peak"] = self._shots.fit(selection, result, width)
            drawn["budget"] = error_figures.budget(result, selection.store.facts.goal.precision, width)
            drawn["convergence"] = error_figures.convergence(selection, self._method, result, width)
        if selection.sampling.scale.mirrored:
            for name in drawn.keys() & {"spectrum", "peak"}:
                tick_energies(drawn[name], selection.sampling.scale)
        if (experiment := selection.store.experiment) and experiment.energy_unit:
            for figure in drawn.values():
                name_unit(figure, experiment.energy_unit)
        return drawn

    def page(self) -> dict[str, Any]:
        store, stage, result = self._selection.store, self._selection.stage, self._result
        wide, narrow = self.figures(_WIDE), self.figures(_NARROW)
        summary = dict(summary_rows(result)) if result else {}
        for shown_apart in ("store", "error budget", "chosen", "assumed"):
            summary.pop(shown_apart, None)
        return {
            "name": store.facts.name,
            "backend": store.facts.backend or "imported shots",
            "file": store.path.name,
            "energy": summary.pop("energy", None),
            "failure": self._failure,
            "summary": list(summary.items()),
            "choices": result.choices if result else [],
            "assumptions": result.assumptions if result else [],
            "captions": self._shots.CAPTIONS,
            "warnings": result.warnings if result else [],
            "budget": sections.error_budget(result, stage) if result else [],
            "images": {name: (_data_address(wide[name]), _data_address(narrow[name])) for name in wide},
            "resources": sections.resources(stage),
            "stages": sections.stages(store),
            "jobs": sections.jobs(store),
            "cost": sum(job.cost for job in store.jobs()),
            "unit": store.facts.unit,
            "spec": sections.spec_text(store),
            "hamiltonian": sections.hamiltonian_text(store),
            "versions": list(stage.details.versions.items()),
        }
