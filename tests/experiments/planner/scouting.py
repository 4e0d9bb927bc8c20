"""Runs an experiment's pilots on a simulator, with no store, and stops at the measurement's settings."""

import numpy as np

from eigenshot.backends.contract import Program
from eigenshot.backends.registry import open_backend
from eigenshot.estimators.samples import Samples
from eigenshot.experiments.loading import load_experiment
from eigenshot.experiments.planner import next_settings
from eigenshot.experiments.protocols.contract import Pilot
from eigenshot.experiments.stage import compile_stage


def take_shots(experiment, backend, settings, seed):
    stage, recipe = compile_stage(experiment, backend.describe(), settings), settings.recipe
    backend.load(Program(experiment.problem, recipe, stage.templates[0], experiment.noise))
    batch = stage.variants[0].draw(np.random.SeedSequence(seed), settings.shots)
    outcomes, phases = backend.sample(batch)[:, 0], recipe.time * stage.constant - batch.offsets
    if recipe.form == "qsp":
        return Samples(phases, accepted=outcomes == 0)
    return Samples(phases + 2 * np.pi * outcomes / 2**recipe.bits, signs=batch.signs)


def scout(spec, seed=0, device=None):
    """The measurement's settings, and the pilots that led to them."""
    experiment = load_experiment(spec)
    backend, pilots = open_backend(experiment.spec.backend), []
    while (settings := next_settings(experiment, device or backend.describe(), pilots)).role == "pilot":
        pilots.append(Pilot(settings, take_shots(experiment, backend, settings, [seed, len(pilots)])))
    return settings, pilots
