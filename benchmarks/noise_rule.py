"""The rule for a peak's noise bias against density matrices: `python -m benchmarks.noise_rule [FOLDER]`.

FOLDER holds `lih.fcidump`. No shots are taken.
"""

from __future__ import annotations

import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from eigenshot.experiments.planner.footprint import Costs
from eigenshot.experiments.planner.peak import bias, stages
from eigenshot.experiments.planner.strategy import choose_strategy

from benchmarks.gate_noise import noise
from benchmarks.gate_noise_problems import Case, four_problems, other_problems
from benchmarks.tables import print_table
from eigenshot.backends.registry import open_backend
from eigenshot.experiments.loading import load_experiment


def ratio(case: Case, scale: float, postselect: bool) -> float:
    """The simulated bias over the rule's, for the planner's cheapest window. NaN if it is not simulated."""
    keys = {"precision": case.precision, "noise": noise(scale), "circuit": "qft", "postselect": postselect}
    experiment, device = load_experiment(case.spec | keys), open_backend("local").describe()
    costs = Costs(experiment.following(choose_strategy(experiment, device)), device)
    simulated = stages.outlook(costs, cheapest=True).systematic.noise
    with patch.object(bias, "noisy_density", return_value=None):
        ruled = stages.outlook(costs, cheapest=True).systematic.noise
    return simulated / ruled if simulated != ruled else np.nan


def main() -> None:
    files = Path(sys.argv[1]) if sys.argv[1:] else None
    cases, rows = [*four_problems(files), *other_problems(files)], []
    for postselect in (False, True):
        ratios = np.array([ratio(case, scale, postselect) for case in cases for scale in (1 / 3, 1, 3)])
        ratios = ratios[np.isfinite(ratios)]
        figures = (f"{value:.2f}" for value in np.quantile(ratios, [0.5, 0.9, 1]))
        rows.append(["yes" if postselect else "no", str(ratios.size), *figures, str((ratios > 1.96).sum())])
    print_table(["Post-selected", "Circuits", "Median", "90% below", "Largest", "Beyond `ci95`"], rows)


if __name__ == "__main__":
    main()
