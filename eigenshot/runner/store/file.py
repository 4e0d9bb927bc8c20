"""Opens the SQLite file: its format, its one writer, and plain words for what can go wrong."""

from __future__ import annotations

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path, PurePath
from urllib.parse import quote

from eigenshot.errors import EigenshotError, InputError
from eigenshot.runner.output import copy_permissions

FORMAT = 2
APPLICATION_ID = int.from_bytes(b"eigs", "big")
_BUSY_SECONDS = 60

# The default rollback journal, unlike a write-ahead log, leaves every landed batch in the one file.
_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE stages (
    number INTEGER PRIMARY KEY, role TEXT NOT NULL, sampling TEXT NOT NULL, details TEXT NOT NULL,
    amplitudes BLOB NOT NULL, checksum INTEGER NOT NULL, template BLOB
);
CREATE TABLE batches (
    stage INTEGER NOT NULL REFERENCES stages, number INTEGER NOT NULL, shots INTEGER NOT NULL,
    landed REAL NOT NULL, checksum INTEGER NOT NULL,
    offsets BLOB NOT NULL, signs BLOB NOT NULL, counts BLOB NOT NULL, outcomes BLOB NOT NULL,
    template INTEGER NOT NULL DEFAULT 0, repeats BLOB NOT NULL DEFAULT x'', PRIMARY KEY (stage, number)
);
CREATE TABLE jobs (
    row INTEGER PRIMARY KEY, stage INTEGER NOT NULL REFERENCES stages, batch INTEGER NOT NULL,
    key TEXT NOT NULL, state TEXT NOT NULL, job_id TEXT, cost REAL NOT NULL, created REAL NOT NULL,
    message TEXT NOT NULL, shots_per_circuit INTEGER NOT NULL,
    offsets BLOB NOT NULL, signs BLOB NOT NULL, flips BLOB NOT NULL, template INTEGER NOT NULL DEFAULT 0
);
"""


def damaged(path: Path, cause: object) -> InputError:
    return InputError(f"store: {path} is damaged ({cause}). It was left untouched. Restore it from a copy.")


@contextmanager
def explained(path: Path, command: str = "") -> Iterator[None]:
    """Turn SQLite's errors into ones that say what to do. `command` goes on, if `resume` does not."""
    try:
        yield
    except sqlite3.Error as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN")) and is_absent(path):
            raise (InputError if "CANTOPEN" in name else EigenshotError)(
                f"store: cannot create {path} ({error}), so nothing was stored. Free some space, or choose "
                "another name or folder, and give the same command again."
            ) from None
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            command = command or f"'eigenshot resume {path}'"
            raise EigenshotError(
                f"store: cannot write {path} ({error}); the disk may be full. The batches stored so far are "
                f"safe. Free some space, then run {command}."
            ) from None
        if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            raise EigenshotError(
                f"store: another program has kept {path} locked for {_BUSY_SECONDS} s. Close it and try "
                "again."
            ) from None
        if name.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM")):
            raise InputError(
                f"store: cannot open or change {path} ({error}). Copy it to a folder that you can write to."
            ) from None
        if name.startswith("SQLITE_CONSTRAINT"):
            raise _in_use(path) from None
        raise damaged(path, error) from None
    except UnicodeDecodeError as error:
        raise damaged(path, error.reason) from None


def is_absent(path: Path) -> bool:
    return not path.exists() or (path.is_file() and path.stat().st_size == 0)


def _check_header(path: Path) -> None:
    """Read with plain file calls, so that SQLite never touches a file that is not ours."""
    try:
        with path.open("rb") as file:
            header = file.read(100)
    except OSError as error:
        raise InputError(
            f"store: cannot read {path}: {error.strerror}. Give the store that 'eigenshot run' printed."
        ) from None
    if not header.startswith(b"SQLite format 3\0") or int.from_bytes(header[68:72], "big") != APPLICATION_ID:
        kind = "is empty" if not header else "is some other kind of file"
        raise InputError(
            f"store: {path} is not an eigenshot store: it {kind}, and was left untouched. Give the .db file "
            "that 'eigenshot run' or 'eigenshot import' wrote, or a new name."
        )
    version = int.from_bytes(header[60:64], "big")
    if version > FORMAT:
        raise InputError(
            f"store: {path} has format {version}, newer than the format {FORMAT} that this eigenshot reads. "
            "It was left untouched. Upgrade eigenshot."
        )
    if version < 1:
        raise damaged(path, f"its format number is {version}")


def uri_of(path: PurePath) -> str:
    """SQLite refuses a URI that names a host, so a Windows share goes into the path: file:////host/share."""
    text = re.sub(r"^//\?/(UNC/)?", lambda prefix: "//" if prefix[1] else "", path.as_posix())
    return f"file://{'' if text.startswith('/') else '/'}{quote(os.fsencode(text), safe='/:')}"


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    connection = sqlite3.connect(f"{uri_of(path.resolve())}?mode={mode}", _BUSY_SECONDS, uri=True)
    try:
        # A store may come from anyone, so nothing in its schema gets to run functions.
        connection.execute("PRAGMA trusted_schema = OFF")
        connection.execute("SELECT count(*) FROM sqlite_schema").fetchone()
    except sqlite3.Error:
        connection.close()
        raise
    return connection


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    _check_header(path)
    with ExitStack() as stack, explained(path):
        try:
            connection = _connect(path, "ro")
        except sqlite3.OperationalError:
            journal = Path(f"{path.resolve()}-journal")
            if not journal.exists():
                raise
            # A killed writer left half a batch. Undo it on a copy, since readers change nothing.
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "store.db"
            shutil.copyfile(journal, f"{copy}-journal")
            shutil.copyfile(path, copy)
            connection = _connect(copy, "rw")
        yield stack.enter_context(closing(connection))


@contextmanager
def writing(path: Path) -> Iterator[sqlite3.Connection]:
    """The caller holds `writer_lock`."""
    _check_header(path)
    with explained(path), closing(_connect(path, "rw")) as connection:
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise damaged(path, verdict.splitlines()[-1])
        yield connection


@contextmanager
def creating(path: Path) -> Iterator[sqlite3.Connection]:
    """Fill a new store under another name, so that a kill never leaves half of one."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.new")
    leftovers = (draft, Path(f"{draft}-journal"), Path(f"{target}-journal"))
    try:
        for leftover in leftovers:
            leftover.unlink(missing_ok=True)
        with explained(path), closing(_connect(draft, "rwc")) as connection:
            connection.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
            yield connection
        copy_permissions(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def in_memory() -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(_SCHEMA)
        yield connection


def _in_use(path: Path) -> InputError:
    return InputError(
        f"store: another eigenshot process is writing to {path}. Wait for it or stop it; 'status', "
        "'estimate', 'export' and 'report' work meanwhile."
    )


def _is_lock(path: Path) -> bool:
    try:
        if not path.stat().st_size:
            return True
        with path.open("rb") as file:
            return bool(re.fullmatch(rb"(?:[0-9]+\n\S*\s*[0-9]*\s*)?", file.read(400)))
    except OSError:
        return True


@contextmanager
def writer_lock(path: Path) -> Iterator[None]:
    """The system holds this lock, so it ends with its process however that dies."""
    from filelock import FileLock, Timeout

    target = path.resolve()
    if target.is_dir() or not target.parent.is_dir():
        problem = "is a folder" if target.is_dir() else "is in a folder that does not exist"
        raise InputError(f"store: {path} {problem}. Give the name of a file in an existing folder.")
    lock = FileLock(f"{target}.lock")
    # Taking a lock empties its file. Ours hold at most the number of a process and the name of its host.
    if os.path.isfile(lock.lock_file) and not _is_lock(Path(lock.lock_file)):
        raise InputError(
            f"store: the lock of {path} needs the name {lock.lock_file}, which another file has. Move that "
            "file, or give the store another name."
        )
    try:
        lock.acquire(timeout=0)
    except Timeout:
        if not os.path.exists(lock.lock_file) and is_absent(path):
            raise InputError(f"store: cannot create {path}. Use a folder that you can write to.") from None
        raise _in_use(path) from None
    except OSError as error:
        raise InputError(
            f"store: cannot write beside {path}: {error.strerror}. Use a folder that you can write to."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):
            os.unlink(lock.lock_file)
        lock.release()
