"""Writes a file whole or not at all, and never over a store."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from eigenshot.errors import EigenshotError, InputError


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as existing:
                if existing.read(15) == b"SQLite format 3":
                    raise InputError(f"{path} is a database, which would be overwritten. Give another name.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    # A pipe or a device must be written through, not replaced.
    special = path.exists() and not path.is_file()
    target = path if special else path.resolve()
    draft = target if special else target.with_name(f".{target.name}.{os.getpid()}")
    try:
        file = draft.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Give a file in a folder that you can write to."
        ) from None
    try:
        with file:
            yield file
        if not special:
            os.replace(draft, target)
    except OSError as error:
        raise EigenshotError(f"Cannot finish writing {path}: {error.strerror}.") from None
    finally:
        if not special:
            draft.unlink(missing_ok=True)
