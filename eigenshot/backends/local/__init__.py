"""The default backend: an exact gate-level simulator with Pauli noise."""

from eigenshot.backends.local.simulator import LocalSimulator

__all__ = ["LocalSimulator"]
