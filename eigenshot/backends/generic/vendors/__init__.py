"""What single vendors' Qiskit and Cirq objects need beyond the generic adapters."""
