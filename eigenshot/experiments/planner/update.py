"""How the pilots' sightings change the belief: which peaks are levels, and which of those to measure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from eigenshot.estimators.diagnostics.peak_checks import MOST_FED
from eigenshot.estimators.extrapolation import StepEnergy
from eigenshot.experiments.belief import RESOLUTION, Belief, Level, Sighting

# Approximate windows and Trotter steps leave peaks of about this overlap.
_DUST = 3e-3


def updated(guess: Belief, sightings: Sequence[Sighting], quieter: bool, moving: bool) -> Belief:
    """The first guess with the levels that the pilots saw in the place of its own.

    A ghost is given away by a `quieter` pilot, or by one with another time if that is `moving`. The flags say
    which kinds there can be.
    """
    showing = [one for one in sightings if one.levels]
    if not showing:
        return replace(guess, levels=(), targets=())
    keen = max(1.5 * min(one.faintest for one in showing), guess.min_overlap)
    first = min((one for one in showing if one.faintest <= keen), key=lambda one: one.width)
    others = [one for one in showing if one is not first]
    judged = (_judged(guess, level, first, others, quieter) for level in first.levels)
    levels = [v for v in judged if v.overlap > (_DUST if v.confirmed else guess.min_overlap / 2)]

    # A level gets the benefit of the doubt, since missing the lowest one gives a wrong energy.
    least, count, doubt = guess.min_overlap, len(guess.targets), None
    strong = [v for v in levels if v.overlap + min(2 * v.overlap_stderr, least / 3) >= least]
    targets = [level for level in strong if level.confirmed or quieter or moving]
    if count == 1 and len(targets) > 1:
        lowest, above = targets[:2]
        near = above.energy - lowest.energy < 2 * first.width and above.overlap > lowest.overlap
        # It may be the flank of its neighbour, which other pilots cannot tell.
        if near and lowest.overlap - 3 * lowest.overlap_stderr < least + first.spoilt * above.overlap / 10:
            doubt = targets.pop(0) if lowest.overlap >= least else None
            targets = [level for level in targets if level is not lowest]
    energies = [_reading(guess, levels, targets[0], first, one) for one in showing] if targets else []
    return replace(
        guess,
        levels=tuple(levels),
        targets=tuple(targets[:count]),
        energies=tuple(energy for energy in energies if energy),
        resolution=RESOLUTION * first.width,
        faintest=first.faintest,
        doubt=doubt,
        noise_scale=first.noise_scale,
    )


def _reach(guess: Belief, first: Sighting, other: Sighting) -> float:
    """How far from where the first pilot saw a level the other may see it."""
    return max(first.width, other.width) + 2 * guess.trotter.shift * abs(first.step**2 - other.step**2)


def _judged(guess: Belief, level: Level, first: Sighting, others: Sequence[Sighting], quieter: bool) -> Level:
    """With the most overlap that the other pilots and the start state's moments leave it."""
    overlap, slack = level.overlap, first.width + 2 * guess.trotter.shift * first.step**2
    if not guess.bounds[0] - slack <= level.energy <= guess.bounds[1] + slack:
        return replace(level, overlap=0.0)
    if guess.moments and (distance := abs(level.energy - guess.moments[0]) - slack) > 0:
        overlap = min(overlap, 1 / (1 + (distance / (guess.moments[1] + 1e-150)) ** 2))
    if level.weight > MOST_FED * first.spoilt or level.weight == max(one.weight for one in first.levels):
        return replace(level, overlap=overlap)
    confirmed, odds, stderr = False, first.spoilt / first.survival, level.overlap_stderr
    for other in others:
        near = [v for v in other.levels if other.apart(v, level.energy) <= _reach(guess, first, other)]
        if not near:
            hidden = any(other.apart(v, level.energy) < 2 * other.width for v in other.levels)
            overlap *= hidden or level.overlap < 1.5 * other.faintest
            continue
        seen, error = sum(v.overlap for v in near), math.hypot(*(v.overlap_stderr for v in near))
        # What noise feeds grows with its odds, so the line through two pilots leads to the true overlap.
        merged = any(v.weight > first.spoilt for v in near)
        if (ratio := other.spoilt / other.survival / odds) < 0.6 and not merged:
            # The quieter pilot's wider peak holds several of the first's, and each has its share of it.
            held = (v for v in first.levels if other.apart(v, level.energy) <= _reach(guess, first, other))
            share = level.overlap / sum(v.overlap for v in held)
            seen, error = (share * seen - ratio * level.overlap) / (1 - ratio), share * error / (1 - ratio)
            confirmed = True
        confirmed |= not quieter and other.period != first.period
        if seen + error < overlap:
            # That has had the benefit of the doubt already.
            overlap, stderr = seen + error, 0.0
    return replace(level, overlap=overlap, overlap_stderr=stderr, confirmed=confirmed)


def _reading(
    guess: Belief, levels: Sequence[Level], target: Level, first: Sighting, pilot: Sighting
) -> StepEnergy | None:
    near = [v for v in pilot.levels if pilot.apart(v, target.energy) <= _reach(guess, first, pilot)]
    if not near:
        return None
    own = min(
        near, key=lambda v: pilot.apart(v, target.energy) / pilot.width + abs(v.overlap - target.overlap)
    )
    pulls = (
        level.overlap / (level.overlap + target.overlap) * apart * math.exp(-((apart / pilot.width) ** 2))
        for level in levels
        for apart in [pilot.apart(level, target.energy)]
    )
    energy = target.energy + math.remainder(own.energy - target.energy, pilot.period)
    return StepEnergy(pilot.step, energy, own.stderr, own.bias, sum(pulls))
