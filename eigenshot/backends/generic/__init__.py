"""Any other vendor: through the user's Qiskit or Cirq object, or through files."""

from __future__ import annotations

import sys
from importlib import import_module

from eigenshot.backends.contract import Backend
from eigenshot.errors import InputError

# An SDK's class, the family that a store names it by, and its adapter. IBM's devices no longer take `run`.
_ADAPTERS = (
    ("qiskit_ibm_runtime", "IBMBackend", "ibm", "ibm.provider:on_backend"),
    ("qiskit_ionq.ionq_backend", "IonQBackend", "object", "generic.vendors.ionq_qiskit:IonQBackend"),
    ("qiskit_aqt_provider.transpiler_plugin", "TranspilerMixin", "object", "generic.vendors.aqt:on_resource"),
    ("qiskit.providers", "BackendV2", "object", "generic.qiskit_backend:QiskitBackend"),
    ("cirq_ionq", "Sampler", "object", "generic.vendors.ionq_cirq:on_sampler"),
    ("cirq_google", "ProcessorSampler", "object", "generic.vendors.google:on_sampler"),
    ("cirq", "Sampler", "object", "generic.cirq_sampler:CirqSampler"),
)


def is_instance(value: object, module: str, name: str) -> bool:
    """Without importing the SDK: whoever holds one of its objects has done so."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def named(value: object) -> tuple[str | None, Backend | None]:
    """The name that a `backend` argument stands for and, if it is an object, a backend that runs on it."""
    return (value, None) if value is None or isinstance(value, str) else adapt(value)


def adapt(value: object) -> tuple[str, Backend]:
    """The name that a store knows an SDK's object by, and a backend that runs on it."""
    for sdk, kind, family, adapter in _ADAPTERS:
        if is_instance(value, sdk, kind):
            module, _, factory = adapter.partition(":")
            backend = getattr(import_module(f"eigenshot.backends.{module}"), factory)(value)
            return f"{family}:{backend.target}", backend
    raise InputError(
        f"backend: an object of type {type(value).__name__} cannot run circuits. Give a backend's name, a "
        "Qiskit BackendV2 or a cirq.Sampler. For any other SDK, use 'files:FOLDER'."
    )
