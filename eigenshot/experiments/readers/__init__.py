"""Readers of Hamiltonian files and of SDKs' operators."""
