"""A sweep's statistics, as tables and a plot."""

from __future__ import annotations

import csv
import json
import math
import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eigenshot.runner.output import Output

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = dict[str, Any]
_STATISTICS = (
    "mean_energy",
    "bias",
    "bias_stderr",
    "spread",
    "rms_error",
    "mean_stderr",
    "coverage",
    "mean_shots",
    "mean_total_error",
    "mean_ci95_low",
    "mean_ci95_high",
)
_OF_A_HIGHER_LEVEL = re.compile(r"(mean_)?(energy|total_error|gap|gap_error)_\d+")
# Each table's header has the swept keys, and then columns of ours.
_RUNS = Output("a table of runs", rb"(?:[^\n]*,)?repeat,(?:run_)?seed,energy,stderr,ci95_low,ci95_high,")
_SUMMARY = Output("a sweep's summary", rb"(?:[^\n]*,)?repeats,no_peak,mean_energy,bias,bias_stderr,spread,")
# The plots of release 0.1.0 bear no mark but Matplotlib's, so they are known by their two sizes in pixels.
_RELEASED_SIZES = b"|".join(re.escape(struct.pack(">II", width, 468)) for width in (988, 1481, 1482))
_PLOT = Output(
    "a sweep's plot",
    rb"\x89PNG.{12}(?:.{,100}Software\0eigenshot|(?:%s).{,100}Software\0Matplotlib)" % _RELEASED_SIZES,
    binary=True,
)
_TITLES = {
    "mean_energy": ("energy", "bars: one run's 95% interval"),
    "spread": ("spread", "dashed: error bar"),
    "mean_total_error": ("total error",),
}
_FILES = {"runs.csv": _RUNS, "summary.csv": _SUMMARY, "sweep.png": _PLOT}


def summarise(runs: list[Row], reference: float | None) -> Row:
    """Runs with no peak are counted, and left out of the statistics."""
    found = [run for run in runs if run["energy"] is not None]
    row: Row = {"repeats": len(runs), "no_peak": len(runs) - len(found)} | dict.fromkeys(_STATISTICS)
    if not found:
        return row
    energy, stderr, low, high, shots = (
        np.array([run[name] for run in found])
        for name in ("energy", "stderr", "ci95_low", "ci95_high", "shots")
    )
    figures = {"mean_energy": energy.mean(), "mean_stderr": stderr.mean(), "mean_shots": shots.mean()}
    figures["mean_total_error"] = np.mean([run["total_error"] for run in found])
    figures |= {"mean_ci95_low": low.mean(), "mean_ci95_high": high.mean()}
    if len(found) > 1:
        figures |= {"spread": energy.std(ddof=1), "bias_stderr": energy.std(ddof=1) / math.sqrt(len(found))}
    if reference is not None:
        figures["bias"] = energy.mean() - reference
        figures["rms_error"] = math.sqrt(np.mean((energy - reference) ** 2))
        figures["coverage"] = np.mean((low <= reference) & (reference <= high))
    if "cross_check" in found[-1]:
        figures["cross_check"] = found[-1]["cross_check"]
    for name in dict.fromkeys(name for run in found for name in run if _OF_A_HIGHER_LEVEL.fullmatch(name)):
        figures[f"mean_{name}"] = np.mean([run[name] for run in found if name in run])
    return row | {name: float(value) for name, value in figures.items()}


def check_folder(folder: Path, force: bool) -> None:
    for name, output in _FILES.items():
        output.check(folder / name, force)


def write_files(folder: Path, runs: list[Row], points: list[Row], plot: Figure, force: bool) -> None:
    for name, rows in (("runs.csv", runs), ("summary.csv", points)):
        with _FILES[name].replacing(folder / name, force) as out:
            writer = csv.writer(out, lineterminator="\n")
            # Runs differ in how many levels they found.
            columns = dict.fromkeys(column for row in rows for column in row)
            writer.writerow(map(_cell, columns))
            writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    with _PLOT.replacing(folder / "sweep.png", force) as out:
        plot.savefig(out, format="png", dpi=130, metadata={"Software": "eigenshot"})


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(value, dict | list | tuple):
        value = json.dumps(value, default=str)
    return f"'{value}" if isinstance(value, str) and value[:1] in tuple("=+-@\t\r") else value


def text_table(points: list[Row], keys: Sequence[str]) -> str:
    names = [
        *keys,
        "repeats",
        "no_peak",
        "mean_energy",
        "cross_check",
        "bias",
        "spread",
        "mean_stderr",
        "mean_total_error",
        "coverage",
        "active_orbitals",
    ]
    formats = {
        "mean_energy": ".7g",
        "cross_check": ".7g",
        "bias": ".2g",
        "spread": ".2g",
        "mean_stderr": ".2g",
        "mean_total_error": ".2g",
        "coverage": ".1%",
    }
    for name in dict.fromkeys(name for point in points for name in point):
        if _OF_A_HIGHER_LEVEL.fullmatch(name) and "gap" not in name:
            names.append(name)
            formats[name] = formats[name.rpartition("_")[0]]
    columns = [
        [
            name,
            *(
                "" if point.get(name) is None else format(point[name], formats.get(name, ""))
                for point in points
            ),
        ]
        for name in names
        if any(point.get(name) is not None for point in points)
    ]
    widths = [max(map(len, column)) for column in columns]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in zip(*columns, strict=True))


def draw(points: list[Row], keys: Sequence[str], reference: float | None, unit: str | None) -> Figure:
    """The first key with numeric values runs along the x axis, and the others make one line each."""
    from matplotlib.figure import Figure

    numeric = [key for key in keys if all(type(point[key]) in (int, float) for point in points)]
    across = next(iter([*numeric, *keys]), "repeats")
    lines: dict[str, list[Row]] = {}
    for point in points:
        lines.setdefault(", ".join(f"{key} {point[key]}" for key in keys if key != across), []).append(point)
    size = "spread" if any(point["spread"] is not None for point in points) else "mean_total_error"
    panels = ["mean_energy", size] if reference is None else ["bias", size, "coverage"]
    figure = Figure(figsize=(3.8 * len(panels), 3.6), layout="constrained")
    for axes, panel in zip(figure.subplots(1, len(panels)), panels, strict=True):
        for index, (label, line) in enumerate(lines.items()):
            _draw_line(
                axes, panel, line, across, across in numeric, label if panel == size else "", f"C{index}"
            )
        axes.set_xlabel(across, parse_math=False)
        name, *note = _TITLES.get(panel, (panel,))
        axes.set_ylabel("\n".join([f"{name} ({unit})" if unit and panel != "coverage" else name, *note]))
        if across in numeric and max(p[across] for p in points) >= 30 * min(p[across] for p in points) > 0:
            axes.set_xscale("log")
        if panel == size and any(point[size] for point in points):
            axes.set_yscale("log")
        if panel in ("bias", "coverage"):
            axes.axhline(0 if panel == "bias" else 0.95, color="grey", linewidth=0.8)
    if len(lines) > 1 or (reference is None and any("cross_check" in point for point in points)):
        legend = figure.legend(loc="outside upper center", ncols=min(3, len(lines)), frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _draw_line(
    axes: Axes, panel: str, line: list[Row], across: str, numeric: bool, label: str, colour: str
) -> None:
    line = sorted(line, key=lambda point: point[across]) if numeric else line
    x = [point[across] if numeric else str(point[across]).replace("$", r"\$") for point in line]

    def column(name: str) -> np.ndarray:
        return np.array([point.get(name) for point in line], float)

    found = np.maximum(column("repeats") - column("no_peak"), 1)
    error = {
        "mean_energy": np.abs(
            [column(f"mean_ci95_{end}") - column("mean_energy") for end in ("low", "high")]
        ),
        "bias": column("bias_stderr"),
        "spread": column("spread") / np.sqrt(2 * found),
        "coverage": np.sqrt(column("coverage") * (1 - column("coverage")) / found),
    }.get(panel)
    checked = panel == "mean_energy" and any("cross_check" in point for point in line)
    style = "o" if checked else "o-"
    axes.errorbar(x, column(panel), error, fmt=style, color=colour, markersize=3, capsize=4, label=label)
    if checked:
        named = "classical cross-check" * (colour == "C0")
        axes.plot(x, column("cross_check"), "--", color=colour, linewidth=1, label=named)
    if panel == "spread":
        axes.plot(x, column("mean_stderr"), "--", color=colour)
