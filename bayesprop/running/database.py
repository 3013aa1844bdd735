"""The run store's SQLite file: its tables, and a connection that threads can share."""

import contextlib
import sqlite3
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.files import FORMAT_VERSION

FILE = "runs.sqlite"
# Format 1's tables, then what has been added since. A store of format 1 only gains the latter.
_TABLES = (
    "models (id INTEGER PRIMARY KEY, names TEXT, parts TEXT, volatile TEXT, used REAL)",
    "runs (model INTEGER, point BLOB, layout TEXT, data BLOB, log TEXT, seconds REAL,"
    " UNIQUE (model, point))",
    "plans (model INTEGER, key TEXT, points BLOB, budget INTEGER, used REAL, UNIQUE (model, key))",
    "identities (model INTEGER, key TEXT, UNIQUE (model, key))",
    "files (model INTEGER, path TEXT, hash TEXT, steady INTEGER, UNIQUE (model, path))",
    "adoptions (model INTEGER, source INTEGER, UNIQUE (model, source))",
)
_COLUMNS = {"runs": "findings", "models": "decision"}


class Database:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock = threading.RLock()
        with self._explained():
            self._db: sqlite3.Connection | None = self._connect()

    def _connect(self) -> sqlite3.Connection:
        self.folder.mkdir(parents=True, exist_ok=True)
        file = self.folder / FILE
        db = sqlite3.connect(file, timeout=120, isolation_level=None, check_same_thread=False)
        # A rollback journal, since write-ahead logs fail on the network disks of clusters.
        db.execute("PRAGMA journal_mode = PERSIST")
        if db.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION:
            raise InputError(
                f"A later release wrote the run store {self.folder}. Upgrade bayesprop."
            )
        return db

    def upgrade(self) -> None:
        with self.writing() as db:
            db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            for table in _TABLES:
                db.execute(f"CREATE TABLE IF NOT EXISTS {table}")
            for table, column in _COLUMNS.items():
                if column not in [row[1] for row in db.execute(f"PRAGMA table_info({table})")]:
                    db.execute(f"ALTER TABLE {table} ADD COLUMN {column} TEXT")

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise InputError(
                f"Cannot use the run store {self.folder}: {error}. Free some space, make the "
                "folder writable or choose another, and start again. Stored runs are unchanged."
            ) from error

    @contextlib.contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        """One thread at a time. A run that ends after `close` gets a connection of its own."""
        with self._lock, self._explained():
            if self._db is not None:
                yield self._db
            else:
                with contextlib.closing(self._connect()) as db:
                    yield db

    @contextlib.contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        with self._connection() as db, db:
            db.execute("BEGIN IMMEDIATE")
            yield db

    def rows(self, query: str, *values: Any) -> list[Any]:
        with self._connection() as db:
            return db.execute(query, values).fetchall()

    def good_points(self, models: list[int]) -> set[bytes]:
        """Where one of these models has a run that succeeded."""
        query = f"SELECT point FROM runs WHERE {among(models)} AND layout IS NOT NULL"
        return {row[0] for row in self.rows(query)}

    def close(self) -> None:
        with self._connection() as db:
            self._db = None
            db.close()


def among(models: list[int]) -> str:
    """A condition on the column `model`."""
    return f"model IN ({', '.join(str(int(number)) for number in models)})"
