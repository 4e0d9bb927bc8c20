"""Exact chances of outcomes under Pauli noise, by density matrix. Time and memory grow as 4**qubits."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Generic, TypeVar

import numpy as np

from eigenshot.backends.solvers.transfer import Density, Step, compile_block, distinct_offsets
from eigenshot.circuits.noise.models import GlobalDepolarizing, LocalDepolarizing, NoiseModel
from eigenshot.circuits.noise.placement import place_noise
from eigenshot.circuits.template import CZ, Block, Gate, Measure, Reset, Template

# a + b·cos r + c·sin r from its values at r = 0, 2π/3 and 4π/3.
_HARMONICS = np.array([[1, 1, 1], [2, -1, -1], [0, math.sqrt(3), -math.sqrt(3)]]) / 3
# What one repeated block may keep of the states that it passed through.
_CHECKPOINT_BYTES, _CHECKPOINTS = 64 << 20, 1024
# Seconds: to compile an operation, to run a CZ, and for each number of the state that a CZ meets.
_COMPILING, _RUNNING, _PER_NUMBER = 1.5e-5, 4e-6, 2.5e-9
# A step holds three copies of the state, so this is about 1.6 GB.
_MAX_NUMBERS = 1 << 26

_Value = TypeVar("_Value")


class _Recent(Generic[_Value]):
    """The `size` values that were asked for last."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: dict[Hashable, _Value] = {}

    def get(self, key: Hashable, make: Callable[..., _Value], *arguments: object) -> _Value:
        value = self._values[key] = self._values.pop(key) if key in self._values else make(*arguments)
        if len(self._values) > self._size:
            del self._values[next(iter(self._values))]
        return value


class _Walk:
    """The states after any number of passes through one block, from evenly spaced checkpoints."""

    def __init__(self, start: Density, steps: Sequence[Step]) -> None:
        self._steps, self._stride = steps, 1
        self._checkpoints = [start]
        self._latest = (0, start)

    def after(self, times: int) -> Density:
        index = min(times // self._stride, len(self._checkpoints) - 1)
        done, state = index * self._stride, self._checkpoints[index]
        if done < self._latest[0] <= times:
            done, state = self._latest
        while done < times:
            done, state = done + 1, state.after(self._steps)
            if done == len(self._checkpoints) * self._stride:
                self._checkpoints.append(state)
                if len(self._checkpoints) > min(_CHECKPOINTS, _CHECKPOINT_BYTES // state.nbytes):
                    self._checkpoints, self._stride = self._checkpoints[::2], 2 * self._stride
        self._latest = (done, state)
        return state


# Enough for the opening, step and closing of a series, at a few step sizes.
_compiled: _Recent[tuple[Step, ...]] = _Recent(12)
_walks: _Recent[_Walk] = _Recent(8)
_lock = threading.Lock()


def outcome_harmonics(templates: Sequence[Template], model: NoiseModel | None) -> list[np.ndarray]:
    """For each template, the rows a, b, c of chance(outcome | offset r) = a + b·cos r + c·sin r.

    Templates that start alike share that work, also from one call to the next.

    Args:
        templates: Each has one offset slot, of weight 1, and measures only at its end.
        model: The noise, or None.

    Returns:
        An array of shape (3, 2**bits) for each template.
    """
    if not all(map(has_one_slot, templates)):
        raise ValueError("Harmonics need a template with one offset slot of weight 1, and no feedback.")
    found, name = {}, repr(model)
    with _lock:
        for template in sorted(templates, key=lambda template: template.size):
            chances = _final_state(template, model, name).chances(template.bits)
            found[template] = _HARMONICS @ _scrambled(chances, template, model)
    return [found[template] for template in templates]


def has_one_slot(template: Template) -> bool:
    """Whether `outcome_harmonics` takes the template."""
    return not template.is_dynamic and _degree(template) == 1


def zero_outcome_chance(
    template: Template, model: NoiseModel | None, points: int, keep: tuple[int, np.ndarray] | None = None
) -> np.ndarray:
    """The chance of outcome 0 at the offsets r = 2πi / `points`.

    Args:
        template: Any template. Feedback never acts on this branch.
        model: The noise, or None.
        points: The number of offsets. A power of two is by far the cheapest.
        keep: For post-selection, (phase_bits, accepted). Only the lowest `phase_bits` bits must then be 0,
            and the value of the higher bits must be one at which the boolean table `accepted` is true.
    """
    zero_bits, accepted = keep or (template.bits, np.ones(1))
    simulated = _points_needed(template, points)
    state = Density(simulated, zero_bits)
    compiled: dict[Block, tuple[Step, ...]] = {}
    for (block, times), noise in zip(template.repeats, place_noise(template, model).locations, strict=True):
        if block not in compiled:
            compiled[block] = compile_block(block, noise)
        state = state.after(compiled[block], times)
    chance = _scrambled(state.chances(template.bits), template, model) @ np.asarray(accepted, float)
    if simulated < points:
        chance = np.fft.irfft(np.fft.rfft(chance), points) * points / simulated
    return np.maximum(chance, 0)


def density_seconds(template: Template, points: int = 1) -> float:
    """Roughly how long the template takes here; infinite if its state is too large for memory.

    The costs are fixed numbers, so every machine decides alike. For a series, ask about the deepest.

    Args:
        template: Any template.
        points: As in `zero_outcome_chance`. Leave it at 1 for `outcome_harmonics`.
    """
    points = _points_needed(template, points)

    @cache
    def one_pass(block: Block, entry: frozenset[int], rows: int) -> tuple[float, frozenset[int], int]:
        live, seconds = set(entry), 0.0
        for op in block.ops:
            if isinstance(op, CZ):
                live.update((op.a, op.b))
                numbers = rows << 2 * len(live)
                seconds += _RUNNING + _PER_NUMBER * numbers if numbers <= _MAX_NUMBERS else math.inf
            elif isinstance(op, Measure | Reset):
                live.discard(op.qubit)
            elif isinstance(op, Gate) and op.offset_weight:
                rows = distinct_offsets(rows, op.offset_weight, points)
        return seconds, frozenset(live), rows

    total = _COMPILING * sum(len(block.ops) for block in {block for block, _ in template.repeats})
    live, rows = frozenset[int](), 1
    for block, times in template.repeats:
        seconds, live, rows = one_pass(block, live, rows)
        total += seconds + (one_pass(block, live, rows)[0] * (times - 1) if times > 1 else 0)
    return total


def _final_state(template: Template, model: NoiseModel | None, model_name: str) -> Density:
    # Local depolarising noise is spread over the whole depth, so its rate differs between depths.
    depth = template.depth if isinstance(model, LocalDepolarizing) else None
    setting = (model_name, depth, template.width, template.layout)
    noise = cache(lambda: place_noise(template, model).locations)

    def compile_repeat(index: int) -> tuple[Step, ...]:
        return compile_block(template.repeats[index].block, noise()[index])

    state = Density(len(_HARMONICS), 0)
    history: Hashable = setting
    for index, (block, times) in enumerate(template.repeats):
        digest = block.digest
        steps = _compiled.get((setting, digest), compile_repeat, index)
        if index == len(template.repeats) - 1:
            return state.after(steps, times)
        state = _walks.get((history, digest), _Walk, state, steps).after(times)
        history = (history, digest, times)
    return state


def _degree(template: Template) -> int:
    """The highest harmonic of the offset that any chance can have."""

    @cache
    def of(block: Block) -> int:
        return sum(abs(op.offset_weight) for op in block.ops if isinstance(op, Gate))

    return sum(of(block) * times for block, times in template.repeats)


def _points_needed(template: Template, points: int) -> int:
    """More offsets than twice the degree tell nothing new: the others follow by interpolation."""
    return min(points, 1 << (2 * _degree(template)).bit_length())


def _scrambled(chances: np.ndarray, template: Template, model: NoiseModel | None) -> np.ndarray:
    if isinstance(model, GlobalDepolarizing):
        return model.fidelity * chances + (1 - model.fidelity) / 2**template.bits
    return chances
