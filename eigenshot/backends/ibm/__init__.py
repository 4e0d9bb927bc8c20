"""IBM hardware and device models, through qiskit-ibm-runtime."""
