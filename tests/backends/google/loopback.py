"""Keeps the real Engine client on this machine.

gRPC opens its sockets in C, past the guard of tests/offline, so the guard here is on the making of channels.
"""

import os

import google.auth
import grpc
from cirq_google.cloud.quantum_v1alpha1.services.quantum_engine_service import transports
from google.auth import credentials
from google.auth.compute_engine import _metadata

PORT = "TEST_ENGINE_PORT"
LOGGED_IN = "TEST_ENGINE_LOGGED_IN"
_find_credentials = google.auth.default


def confine(patch=setattr):
    """From here on, the only channel that the client can get goes to 127.0.0.1, with no credentials."""
    patch(_metadata, "is_on_gce", lambda *args, **kwargs: False)
    patch(google.auth, "default", _credentials)
    patch(grpc, "secure_channel", _refuse)
    patch(grpc.aio, "secure_channel", _refuse)
    patch(transports.QuantumEngineServiceGrpcAsyncIOTransport, "create_channel", staticmethod(_channel))


def _credentials(*args, **kwargs):
    if os.environ.get(LOGGED_IN):
        return credentials.AnonymousCredentials(), os.environ.get("GOOGLE_CLOUD_PROJECT")
    # The library's own search, with no login of the developer's for it to find.
    assert not os.path.exists(os.environ["CLOUDSDK_CONFIG"])
    return _find_credentials(*args, **kwargs)


def _channel(host, *, options=(), **kwargs):
    target = f"ipv4:127.0.0.1:{int(os.environ[PORT])}"
    return grpc.aio.insecure_channel(target, [*options, ("grpc.enable_http_proxy", 0)])


def _refuse(target, *args, **kwargs):
    raise ConnectionRefusedError(f"tests may reach only loopback, not {target!r}")
