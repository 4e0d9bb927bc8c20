"""Cirq's simulator and Google's processors. What the simulator imports needs only `cirq`."""
