"""Ground-state energies from noisy quantum phase estimation, with honest error bars."""

__version__ = "0.1.0"
