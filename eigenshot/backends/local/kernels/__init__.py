"""The simulator's inner loops. They hold no lock and start no threads."""

from eigenshot.circuits.jit import Kernel

draw_faults = Kernel(f"{__name__}.drawing", "draw_faults")
rotate_each = Kernel(f"{__name__}.state", "rotate_each")
run_shots = Kernel(f"{__name__}.shots", "run_shots")
sweep_shots = Kernel(f"{__name__}.sweeps", "sweep_shots")
