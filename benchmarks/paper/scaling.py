"""Bias and spread against shots and against control qubits."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import eigenshot
from benchmarks.paper import FIDELITY, GROUND, OVERLAP, unchecked
from benchmarks.tables import print_table

GAUSSIAN = {"kind": "gaussian", "qubits": 8}
# The paper's four estimators come first.
SERIES: dict[str, dict[str, Any]] = {
    "mean, two-term": {"mitigation": "two-term", "estimator": "mean"},
    "fmpe, β known": {"estimator": {"kind": "fmpe", "fidelity": FIDELITY, "overlap": OVERLAP}},
    "nu-fmpe, two-term, c = 0": {
        "mitigation": "two-term",
        "estimator": {"kind": "nu-fmpe", "regularization": 0},
    },
    "nu-fmpe, two-term": {"mitigation": "two-term"},
    "nu-fmpe, real PEC": {"mitigation": "pec"},
    "fmpe, β fitted, Gaussian": {"window": GAUSSIAN},
    "nu-fmpe, real PEC, Gaussian": {"window": GAUSSIAN, "mitigation": "pec"},
}
AXES = {"shots": [50, 100, 300, 1000, 3000, 10_000], "window.qubits": list(range(4, 11))}


def draw(repeats: int, sweeping: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(9, 6.6), layout="constrained")
    grid = figure.subplots(2, 2, sharex="col", sharey="row")
    rows = []
    for index, (label, changes) in enumerate(SERIES.items()):
        style = {
            "color": f"C{index}",
            "marker": "o",
            "markersize": 4,
            "linestyle": "-" if index < 4 else "--",
        }
        for (top, bottom), (key, values) in zip(grid.T, AXES.items(), strict=True):
            points = eigenshot.sweep(
                unchecked(**changes), {key: values}, repeats=repeats, reference=GROUND, **sweeping
            ).points
            bias, doubt, spread = (
                np.array([p[name] for p in points], float) for name in ("bias", "bias_stderr", "spread")
            )
            # A bias within two standard errors of zero is drawn as an upper limit.
            seen = np.abs(bias) > 2 * doubt
            top.plot(values, np.where(seen, np.abs(bias), np.nan), **style)
            top.plot(
                values,
                np.where(seen, np.nan, np.abs(bias) + 2 * doubt),
                "v",
                color=style["color"],
                fillstyle="none",
            )
            bottom.plot(values, spread, label=label if key == "shots" else None, **style)
            if key == "shots":
                at = dict(zip(values, points, strict=True))
                spreads = " / ".join(f"{at[shots]['spread']:.1e}" for shots in (50, 1000, 10_000))
                last = at[10_000]
                missing = f"{at[50]['no_peak'] / repeats:.0%}"
                rows.append([label, f"{last['bias']:.1e} ± {last['bias_stderr']:.1e}", spreads, missing])
    grid[0, 0].set(ylabel="|bias| (▽ upper limit)", xscale="log", yscale="log", title="8 control qubits")
    grid[0, 1].set(title="1,000 shots")
    grid[1, 0].set(ylabel="standard deviation", xlabel="shots", yscale="log")
    grid[1, 1].set(xlabel="control qubits")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    print_table(["Estimator", "Bias at 10,000 shots", "Spread at 50 / 1,000 / 10,000", "No peak at 50"], rows)
    return figure
