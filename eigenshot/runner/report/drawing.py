"""What the report's figures share. They are Matplotlib figures that need no display."""

from __future__ import annotations

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eigenshot.circuits.scale import Scale

SHOTS, FIT, SHADE = "#3b6ea5", "#c8442b", "#f3d27a"


def blank(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def finished(figure: Figure) -> Figure:
    """With a legend above, and no more ticks than fit."""
    figure.legend(loc="outside upper right", ncols=3, frameon=False, columnspacing=0.8, handletextpad=0.3)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(axis="y", nbins=5)
        if axes.get_xscale() == "linear":
            axes.locator_params(axis="x", nbins=round(figure.get_figwidth()))
            axes.ticklabel_format(useOffset=False)
    return figure


def name_unit(figure: Figure, unit: str) -> None:
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_label_text() == "energy":
                axis.set_label_text(f"energy ({unit})")


def tick_energies(figure: Figure, scale: Scale) -> None:
    """An axis that was drawn in places gets round energies as its ticks."""
    for axes in (axes for axes in figure.axes if axes.get_xlabel() == "energy"):
        low, high = scale.energies(axes.get_xlim())
        ticks = [one for one in MaxNLocator(5).tick_values(low, high) if low <= one <= high]
        axes.set_xticks([scale.place(one) for one in ticks], [f"{one:.10g}" for one in ticks])
