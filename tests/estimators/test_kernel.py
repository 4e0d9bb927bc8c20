import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from eigenshot.errors import InputError
from eigenshot.estimators import Kernel
from tests.estimators.samplers import gaussian, rectangular

WINDOWS = {
    "two": [1, 1],
    "rectangular": rectangular(64),
    "gaussian": gaussian(256),
    "complex": np.array([1, 2j, -0.5, 0.3 + 1j, 0.2]),
}


def direct(window, x):
    window = np.asarray(window) / np.linalg.norm(window)
    return np.abs(np.exp(-1j * np.multiply.outer(x, np.arange(window.size))) @ window) ** 2 / (2 * np.pi)


@pytest.mark.parametrize("window", WINDOWS.values(), ids=WINDOWS)
def test_window_kernel_follows_its_formula(window):
    kernel = Kernel.from_window(window)
    x = kernel.mode + np.append(np.linspace(-3, 3, 41) * kernel.width, [-40.0, np.pi, 7.0])
    step = 1e-3 * kernel.width
    below, here, above = (direct(window, x + shift) for shift in (-step, 0, step))
    f, slope, bend = kernel.derivatives(x)
    assert kernel(x) == pytest.approx(here, abs=1e-9 * kernel.maximum)
    assert f == pytest.approx(here, abs=1e-9 * kernel.maximum)
    assert slope == pytest.approx((above - below) / (2 * step), abs=1e-4 * np.abs(slope).max())
    assert bend == pytest.approx((above + below - 2 * here) / step**2, abs=1e-4 * np.abs(bend).max())
    assert kernel.maximum == pytest.approx(direct(window, np.linspace(-np.pi, np.pi, 8001)).max(), rel=1e-5)


@pytest.mark.parametrize("window", WINDOWS.values(), ids=WINDOWS)
@pytest.mark.parametrize("ends", [(-0.01, 0.02), (0.03, 4.0), (-9.0, 1.0), (5.0, 5.0 + 2 * np.pi)])
def test_integral_on_any_branch(window, ends):
    x = np.linspace(*ends, 8001)
    assert Kernel.from_window(window).integral(*ends) == pytest.approx(
        integrate.simpson(direct(window, x), x=x), abs=1e-6
    )


@pytest.mark.parametrize("sigma", [1e-4, 0.3, 1.5])
def test_gaussian_is_a_wrapped_normal(sigma):
    kernel, normal = Kernel.gaussian(sigma), stats.norm(0, sigma)
    x, images = sigma * np.array([-2.0, 0.0, 0.7]), 2 * np.pi * np.arange(-4, 5)[:, None]
    assert kernel(x + 2 * np.pi) == pytest.approx(normal.pdf(x + images).sum(0))
    assert kernel.integral(-sigma, x) == pytest.approx(
        (normal.cdf(x + images) - normal.cdf(images - sigma)).sum(0)
    )
    assert kernel(kernel.width / 2) == pytest.approx(kernel.maximum / 2, rel=1e-6)


def test_a_large_rectangular_window_has_the_known_width():
    kernel = Kernel.from_window(np.ones(2**18))
    assert kernel.width * 2**18 / (2 * np.pi) == pytest.approx(0.88589, abs=1e-4)
    assert kernel.maximum == pytest.approx(2**18 / (2 * np.pi))


def test_kernels_travel_to_other_processes_without_their_tables():
    kernel = Kernel.from_window(gaussian(64))
    packed = pickle.dumps(kernel)
    assert len(packed) < 2000
    assert pickle.loads(packed)(0.05) == pytest.approx(kernel(0.05))


@pytest.mark.parametrize("window", [[], [1], [0, 0], [0, 1, 0], [1, np.nan], [[1, 1], [1, 1]], "sine", None])
def test_bad_windows_are_refused(window):
    with pytest.raises(InputError, match="amplitudes"):
        Kernel.from_window(window)


@pytest.mark.parametrize("sigma", [0, -1, np.nan, np.inf, "wide", None])
def test_bad_sigmas_are_refused(sigma):
    with pytest.raises(InputError, match="sigma"):
        Kernel.gaussian(sigma)
