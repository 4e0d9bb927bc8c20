"""The benchmark's own checks must be able to fail. Timings are never tested."""

import numpy as np

from benchmarks.agreement import agreement, signed_phases
from benchmarks.workloads import Workload, ising
from eigenshot.backends.local import LocalSimulator


def phases(workload, seed):
    simulator, batch = LocalSimulator(), workload.batch([seed], 3000)
    simulator.load(workload.program)
    return signed_phases(batch, simulator.sample(batch), workload.template.bits)


def test_the_agreement_check_tells_other_noise_from_the_same():
    noisy = ising(6)
    quieter = Workload("", noisy.spec | {"noise": {"kind": "local-depolarizing", "fidelity": 0.5}})
    assert agreement(phases(noisy, 1), phases(noisy, 2)) > 1e-3
    assert agreement(phases(noisy, 1), phases(quieter, 2)) < 1e-4
    assert agreement(phases(noisy, 1), np.zeros(5)) is None
