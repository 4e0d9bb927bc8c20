"""The resource estimate of a spec, and its plot."""

from __future__ import annotations

import os
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

from eigenshot.errors import InputError
from eigenshot.experiments.loading import Source, spec_keys
from eigenshot.experiments.resources.request import Request
from eigenshot.experiments.resources.result import Resources
from eigenshot.runner.output import Output

_MARK = "eigenshot resources"
_PLOT = Output("a plot of resources", rb".*" + _MARK.encode(), binary=True)
_MARK_KEYS = {".png": "Software", ".svg": "Creator", ".pdf": "Creator"}


def resources(
    spec: Source,
    *,
    precision: float | None = None,
    overlap: float | None = None,
    min_gap: float | None = None,
    encoding: str | None = None,
    plot: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Resources:
    """The physical qubits and hours that a spec's energy would take on a fault-tolerant machine.

    Nothing is compiled, solved or run. It needs the extra `resources`.

    Args:
        spec: A path, a dict or a `Spec`. The first two need no `state`.
        precision: Replaces the spec's, as do `overlap`, `min_gap` and `encoding`.
        plot: A .png, .svg or .pdf file in which to draw the frontier.
        force: Replaces `plot` even if it is not an earlier plot.

    Example:
        >>> walk = {"norm": 306.3, "toffolis": 10912, "qubits": 2142}
        >>> found = resources({"resources": {"step": walk}, "precision": 1e-3}, overlap=0.5, min_gap=0.05)
        >>> smallest = found.designs[0]
    """
    changes = {"precision": precision, "overlap": overlap, "min_gap": min_gap, "resources.encoding": encoding}
    keys, folder = spec_keys(spec, changes)
    request = Request(**keys)
    if plot is not None:
        if (plot := Path(plot)).suffix.lower() not in _MARK_KEYS:
            raise InputError(f"plot: {plot} is not named as a picture. End it in .png, .svg or .pdf.")
        _PLOT.check(plot, force)
    if find_spec("qualtran") is None:
        raise InputError(
            "resources: the cost model is Qualtran's, which is not installed. Install the extra: in "
            'eigenshot\'s folder, run pip install ".[resources]"'
        )
    system = request.system(folder)
    from eigenshot.experiments.resources.estimate import estimate

    found = estimate(request, system)
    if plot is not None:
        with _PLOT.replacing(plot, force) as out:
            _save(found, out, plot.suffix.lower())
    return found


def draw_frontier(axes: Any, found: Resources, colour: str, label: str = "") -> None:
    """Steps, since more qubits buy no time until the next design fits."""
    for estimator, style in (("fmpe", "-"), ("nu-fmpe", ":")):
        designs = [design for design in found.designs if design["estimator"] == estimator]
        millions, hours = [d["physical_qubits"] / 1e6 for d in designs], [d["hours"] for d in designs]
        axes.step(millions, hours, style, where="post", color=colour, label=f"{label}{estimator.upper()}")
    if deep := found.textbook:
        place = deep["physical_qubits"] / 1e6, deep["hours"]
        axes.plot(*place, "*", color=colour, markersize=11, label=f"{label}textbook")
    axes.set(xlabel="physical qubits, in millions", ylabel="hours", yscale="log")
    axes.spines[["top", "right"]].set_visible(False)


def _save(found: Resources, out: IO[bytes], suffix: str) -> None:
    from eigenshot.runner.report.drawing import SHOTS, blank

    figure = blank(6.4, 4.2)
    axes = figure.subplots()
    draw_frontier(axes, found, SHOTS)
    axes.set_title(
        f"{found.name}: precision {found.precision:g}, overlap {found.overlap:g}", parse_math=False
    )
    axes.legend(frameon=False)
    figure.savefig(out, format=suffix[1:], dpi=150, metadata={_MARK_KEYS[suffix]: _MARK})
