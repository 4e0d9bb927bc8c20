"""The bias of FMPE and of the mean for infinitely many shots, with a Gaussian kernel and no noise."""

from __future__ import annotations

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.stats import norm

SIGMA, OVERLAP = 0.3, 0.7


def _mass_and_moment(phase: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """∫ g and ∫ x·g over the interval [−1, 1], for a Gaussian g about `phase`."""
    low, high = (-1 - phase) / SIGMA, (1 - phase) / SIGMA
    mass = norm.cdf(high) - norm.cdf(low)
    return mass, phase * mass + SIGMA * (norm.pdf(low) - norm.pdf(high))


def limits(ground: np.ndarray, excited: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(FMPE, mean). For this kernel, FMPE is the phase whose cut-off Gaussian has the kept shots' mean."""
    (mass, moment), (other_mass, other_moment) = _mass_and_moment(ground), _mass_and_moment(excited)
    mean = (OVERLAP * moment + (1 - OVERLAP) * other_moment) / (OVERLAP * mass + (1 - OVERLAP) * other_mass)
    low, high = np.full_like(mean, -2.0), np.full_like(mean, 2.0)
    for _ in range(55):
        middle = (low + high) / 2
        mass, moment = _mass_and_moment(middle)
        low, high = np.where(moment < mass * mean, [middle, high], [low, middle])
    return low, mean


def draw() -> Figure:
    ground, excited = np.meshgrid(np.linspace(-0.95, 0.95, 190), np.linspace(1, 3, 200))
    fmpe, mean = (np.abs(limit - ground) + 1e-16 for limit in limits(ground, excited))
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    panels = [
        ("bias of FMPE", fmpe, LogNorm(1e-10, 1), "viridis"),
        ("bias of the mean", mean, LogNorm(1e-10, 1), "viridis"),
        ("FMPE / mean", fmpe / mean, LogNorm(1e-6, 1e6), "RdBu_r"),
    ]
    for axes, (title, values, scale, colours) in zip(figure.subplots(1, 3, sharey=True), panels, strict=True):
        figure.colorbar(axes.pcolormesh(ground, excited, values, norm=scale, cmap=colours))
        axes.set(title=title, xlabel="ground phase")
    figure.axes[0].set_ylabel("excited phase")
    return figure
