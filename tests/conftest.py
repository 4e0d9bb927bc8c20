"""Every test runs offline, with no credentials, in a folder of its own."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.offline import sitecustomize

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

for name in list(os.environ):
    if name.startswith(("AWS_", "QISKIT_IBM_", "GOOGLE_")) or name.lower().endswith("_proxy"):
        del os.environ[name]
os.environ.update(
    # Tests already run on every core.
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    NO_GCE_CHECK="true",
    QDK_PYTHON_TELEMETRY="none",
    # Python processes that tests start get the same guard against outside connections.
    PYTHONPATH=os.pathsep.join([str(Path(sitecustomize.__file__).parent), str(ROOT)]),
)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def shared():
    """The folder of real public inputs beside the project."""
    folder = ROOT.parent / "shared"
    if not (folder / "hamiltonians").is_dir():
        pytest.skip("the shared inputs are absent")
    return folder
