"""Opening, upgrading and copying the SQLite file."""

import os
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.store.schema import APPLICATION_ID, MIGRATIONS
from planner.errors import InputError
from planner.io.tables.folder import file_state
from planner.model.market import MarketRules

BUSY_TIMEOUT_S = 1.0


def is_damage(error: Exception) -> bool:
    """Whether an error means a broken file, as against a full disk or a lock, which pass."""
    primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return primary_code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def open_for_writing(
    path: Path, market: MarketRules, site: str | None = None, migrations: Sequence[str] = MIGRATIONS
) -> sqlite3.Connection:
    """Open a store, creating or upgrading it. Nothing is written before it is found sound."""
    version = verify(path, market, site, len(migrations)) if path.exists() else 0
    if 0 < version < len(migrations):
        copy_store(path, path.with_name(f"{path.name}.version-{version}"))
    path.parent.mkdir(parents=True, exist_ok=True)
    connection = sqlite3.connect(path, timeout=BUSY_TIMEOUT_S, check_same_thread=False)
    try:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        _migrate(connection, version, migrations)
        stored = dict(connection.execute("SELECT key, value FROM identity"))
        with connection:
            missing = [item for item in _identity(market, site).items() if item[0] not in stored]
            for item in missing:
                connection.execute("INSERT OR IGNORE INTO identity VALUES (?, ?)", item)
    except sqlite3.Error:
        connection.close()
        raise
    return connection


@contextmanager
def reading(path: Path, market: MarketRules) -> Iterator[sqlite3.Connection]:
    """One consistent view of a store, safe beside a running daemon.

    An older format is read through an upgraded copy, so the file stays as its release left it.
    """
    with explained(path), _opened_to_read(path) as connection:
        connection.execute("BEGIN")
        version = _version(connection, path, market, None, len(MIGRATIONS))
        if version == 0:
            raise InputError(f"{path} is empty: start the daemon once")
        if version == len(MIGRATIONS):
            yield connection
            return
        with closing(sqlite3.connect("")) as upgraded:  # a temporary file
            connection.backup(upgraded)
            _migrate(upgraded, version, MIGRATIONS)
            yield upgraded


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into one that names the file and the cure."""
    try:
        yield
    except sqlite3.Error as error:
        raise InputError(describe_failure(path, error)) from None


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """A document that cannot be read is damage that SQLite's own check does not see."""
    try:
        yield
    except (ValueError, KeyError, TypeError, AttributeError):
        raise _damage(f"{what} cannot be read") from None


def describe_failure(path: Path, error: Exception) -> str:
    if is_damage(error):
        return f"the store {path} is damaged ({error}): move it aside, and restore a backup"
    if not path.exists() and isinstance(error, sqlite3.OperationalError):
        return f"there is no store at {path} ({error}): the daemon makes it, in a writable folder"
    return f"the store {path} cannot be used: {error}"


def verify(path: Path, market: MarketRules, site: str | None, newest: int = len(MIGRATIONS)) -> int:
    """Check a store's pages and whose it is, without writing. Return its version."""
    with _opened_to_read(path) as connection:
        _check_pages(connection)
        return _version(connection, path, market, site, newest)


def copy_store(path: Path, target: Path) -> None:
    """Copy a store while it is in use. The copy appears whole and checked, or not at all."""
    partial = target.with_name(f".{target.name}.partial")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with _opened_to_read(path) as source, closing(sqlite3.connect(partial)) as copy:
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            _check_pages(copy)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def connect_read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=BUSY_TIMEOUT_S)


@contextmanager
def _opened_to_read(path: Path) -> Iterator[sqlite3.Connection]:
    """Open a store for a user who may be unable to write to it.

    To read a stopped store, SQLite makes an index file beside it. Such a user either cannot, or
    leaves one that the daemon cannot write, and so reads a private copy.
    """
    with ExitStack() as stack:
        real = path.resolve()
        may_write = os.access(real, os.W_OK) and os.access(real.parent, os.W_OK)
        if real.is_file() and not may_write and not Path(f"{real}-shm").exists():
            path = _private_copy(real, Path(stack.enter_context(TemporaryDirectory())))
        yield stack.enter_context(closing(connect_read_only(path)))


def _private_copy(path: Path, folder: Path) -> Path:
    parts = (path, Path(f"{path}-wal"))
    before = list(map(file_state, parts))
    for part in filter(Path.exists, parts):
        shutil.copyfile(part, folder / part.name)
    if list(map(file_state, parts)) != before:
        raise InputError(f"{path} changed while it was read, as when a daemon starts: try again")
    return folder / path.name


def _check_pages(connection: sqlite3.Connection) -> None:
    (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise _damage(" ".join(verdict.split()))


def _damage(description: str) -> sqlite3.DatabaseError:
    error = sqlite3.DatabaseError(description)
    error.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
    return error


def _identity(market: MarketRules, site: str | None) -> dict[str, str]:
    """The settings that give stored rows their meaning."""
    named = {} if site is None else {"[site] name": site}
    return named | {
        "[market] interval_minutes": str(market.interval_minutes),
        "[market] timezone": market.timezone,
        "[market] currency": market.currency,
    }


def _version(
    connection: sqlite3.Connection, path: Path, market: MarketRules, site: str | None, newest: int
) -> int:
    if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        return 0
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path} is another program's database: change [storage] path")
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > newest:
        raise InputError(f"{path} is version {version}, newer than this release: upgrade Windkeel")
    stored = dict(connection.execute("SELECT key, value FROM identity"))
    for key, value in _identity(market, site).items():
        if stored.get(key, value) != value:
            raise InputError(
                f"{path} was written with {key} = {stored[key]}, and the config says {value}: "
                "restore that setting, or give [storage] path a new file"
            )
    return version


def _migrate(connection: sqlite3.Connection, version: int, migrations: Sequence[str]) -> None:
    """All steps in one transaction, so that a failure or a kill leaves the old version."""
    if steps := "".join(migrations[version:]):
        connection.executescript(
            f"BEGIN IMMEDIATE; {steps} PRAGMA application_id = {APPLICATION_ID}; "
            f"PRAGMA user_version = {len(migrations)}; COMMIT;"
        )
