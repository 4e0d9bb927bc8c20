"""What a kernel's machine code depends on. Its helpers and constants lie in its own folder."""

from __future__ import annotations

import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path


def folder_of(module: str) -> Path:
    spec = find_spec(module)
    assert spec and spec.origin
    return Path(spec.origin).parent


def digest_on_disk(folder: Path) -> bytes:
    paths = (path for one in (folder, Path(__file__).parent) for path in sorted(one.glob("*.py")))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


# An upgrade changes the files under a running notebook, which goes on with the modules that it has.
digest_at_import = cache(digest_on_disk)
