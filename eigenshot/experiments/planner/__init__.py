"""Makes every automatic choice: the time step, Trotter steps, the interval and the window."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from eigenshot.circuits.device import Device
from eigenshot.errors import InputError
from eigenshot.estimators.samples import Samples
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.planner.footprint import Costs
from eigenshot.experiments.planner.measurement import given_interval, goal_from_interval, measurement_settings
from eigenshot.experiments.settings import Settings
from eigenshot.experiments.stage import check_form


@dataclass(frozen=True)
class Pilot:
    settings: Settings
    samples: Samples


def next_settings(experiment: Experiment, device: Device, pilots: Sequence[Pilot] = ()) -> Settings:
    check_form(experiment.spec.circuit, device)
    interval = given_interval(experiment.spec)
    if interval is None:
        raise InputError("interval: 'auto' is not available yet. Give two energies, or a guess and a gap.")
    return measurement_settings(Costs(experiment, device), goal_from_interval(experiment.spec, interval))
