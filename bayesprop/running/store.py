"""Finished runs, durable in SQLite. Nothing is ever deleted, and nothing is pickled."""

import contextlib
import json
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.files import FORMAT_VERSION, PathLike
from ..core.findings import Finding, from_json, to_json
from .fingerprint import fingerprint
from .model import Model, Run
from .outputs import Field

FILE = "runs.sqlite"
_TABLES = (
    "models (id INTEGER PRIMARY KEY, names TEXT, parts TEXT, volatile TEXT, used REAL)",
    "runs (model INTEGER, point BLOB, layout TEXT, data BLOB, log TEXT, seconds REAL,"
    " UNIQUE (model, point))",
    "plans (model INTEGER, key TEXT, points BLOB, budget INTEGER, used REAL, UNIQUE (model, key))",
)


class Store:
    """The runs of one model in a folder. Those of its earlier versions stay, unused."""

    def __init__(self, folder: PathLike, model: Model, names: Sequence[str]) -> None:
        self.folder, self.model, self.width = Path(folder).absolute(), model, len(names)
        self._lock, self._order = threading.Lock(), np.argsort(names)
        self.parts = fingerprint(model._identity())
        with _explained(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            self._db: sqlite3.Connection | None = _connect(self.folder)
        with self._writing() as db:
            db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            for table in _TABLES:
                db.execute(f"CREATE TABLE IF NOT EXISTS {table}")
            if "findings" not in [row[1] for row in db.execute("PRAGMA table_info(runs)")]:
                db.execute("ALTER TABLE runs ADD COLUMN findings TEXT")
            self.id = self._identify(db, json.dumps(sorted(names)))
            others = db.execute("SELECT count(*) FROM runs WHERE model != ?", (self.id,)).fetchone()
            own = db.execute("SELECT count(*) FROM runs WHERE model = ?", (self.id,)).fetchone()
        self.findings = []
        if others[0] and not own[0]:
            cause = (
                f"The model or its parameter list has changed since the {others[0]} runs in "
                f"{self.folder} were made. They are kept but not used."
            )
            self.findings.append(Finding("store", cause, "Undo the change to use them."))

    def _identify(self, db: sqlite3.Connection, names: str) -> int:
        rows = db.execute("SELECT id, parts, volatile FROM models WHERE names = ?", (names,))
        for number, parts, volatile in rows.fetchall():
            if _changed(json.loads(parts), self.parts) <= set(json.loads(volatile)):
                db.execute("UPDATE models SET used = ? WHERE id = ?", (time.time(), number))
                return int(number)
        row = (names, json.dumps(self.parts), time.time())
        return int(
            db.execute("INSERT INTO models VALUES (NULL, ?, ?, '[]', ?)", row).lastrowid or 0
        )

    @contextlib.contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        """One thread at a time. A run that ends after `close` gets a connection of its own."""
        with self._lock, _explained(self.folder):
            if self._db is not None:
                yield self._db
            else:
                with contextlib.closing(_connect(self.folder)) as db:
                    yield db

    @contextlib.contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        with self._connection() as db, db:
            db.execute("BEGIN IMMEDIATE")
            yield db

    def _read(self, query: str, *values: Any) -> Any:
        with self._connection() as db:
            return db.execute(query, (self.id, *values)).fetchone()

    def get(self, point: Array) -> Run | None:
        query = (
            "SELECT layout, data, log, seconds, findings FROM runs WHERE model = ? AND point = ?"
        )
        row = self._read(query, point[self._order].tobytes())
        if row is None or row[0] is None:
            return row and Run(None, row[2], row[3])
        output, values = {}, np.frombuffer(row[1], "<f8")
        for name, layout in json.loads(row[0]).items():
            own, values = np.split(values, [int(np.prod(layout["shape"]))])
            output[name] = Field(own.reshape(layout["shape"]), layout)
        return Run(output, row[2], row[3], tuple(from_json(row[4])))

    def put(self, x: Array, runs: Sequence[Run]) -> None:
        with self._writing() as db:
            for point, (output, log, seconds, findings) in zip(x, runs):
                layout = output and json.dumps({name: f.layout for name, f in output.items()})
                data = output and b"".join(
                    f.values.astype("<f8").tobytes() for f in output.values()
                )
                db.execute(
                    "INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (model, "
                    "point) DO UPDATE"
                    " SET layout = excluded.layout, data = excluded.data, log = excluded.log,"
                    " findings = excluded.findings"
                    " WHERE layout IS NULL",
                    (
                        self.id,
                        point[self._order].tobytes(),
                        layout,
                        data,
                        log,
                        seconds,
                        to_json(findings),
                    ),
                )

    def has_success(self) -> bool:
        return bool(self._read("SELECT 1 FROM runs WHERE model = ? AND layout IS NOT NULL"))

    def plan(self, key: str) -> Array:
        row = self._read("SELECT points FROM plans WHERE model = ? AND key = ?", key)
        points = np.frombuffer(row[0] if row else b"", "<f8").reshape(-1, self.width)
        return points[:, np.argsort(self._order)]

    def save_plan(self, key: str, x: Array, budget: int) -> None:
        row = (self.id, key, x[:, self._order].astype("<f8").tobytes(), budget, time.time())
        with self._writing() as db:
            db.execute("INSERT OR REPLACE INTO plans VALUES (?, ?, ?, ?, ?)", row)

    def close(self) -> None:
        """Note what the model changed in itself by running, such as a counter or a cache."""
        with self._connection() as db:
            self._db = None
            db.close()
        with contextlib.suppress(InputError):
            if moved := _changed(self.parts, fingerprint(self.model._identity())):
                moved |= set(json.loads(self._read("SELECT volatile FROM models WHERE id = ?")[0]))
                with self._writing() as db:
                    row = (json.dumps(sorted(moved)), self.id)
                    db.execute("UPDATE models SET volatile = ? WHERE id = ?", row)


def _changed(before: dict[str, str], after: dict[str, str]) -> set[str]:
    return {path for path in before.keys() | after.keys() if before.get(path) != after.get(path)}


def _connect(folder: Path) -> sqlite3.Connection:
    # A rollback journal, since write-ahead logs fail on the network disks of clusters.
    db = sqlite3.connect(folder / FILE, timeout=120, isolation_level=None, check_same_thread=False)
    db.execute("PRAGMA journal_mode = PERSIST")
    if db.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION:
        raise InputError(f"A later release wrote the run store {folder}. Upgrade bayesprop.")
    return db


@contextlib.contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise InputError(
            f"Cannot use the run store {folder}: {error}. Free some space, make the folder "
            "writable or choose another, and start again. Stored runs are unchanged."
        ) from error


def status(folder: PathLike, planned: int = 0) -> dict[str, Any]:
    """Counts for the model that last used the store, and each failure's parameters and log."""
    folder = Path(folder)
    if not (folder / FILE).exists():
        return {"done": 0, "failures": [], "left": planned, "earlier": 0}
    with _explained(folder), contextlib.closing(_connect(folder)) as db:
        number, names = db.execute("SELECT id, names FROM models ORDER BY used DESC").fetchone()
        query = "SELECT point, layout IS NULL, log FROM runs WHERE model = ?"
        runs = db.execute(query, (number,)).fetchall()
        query = "SELECT points, budget FROM plans WHERE model = ? ORDER BY used DESC"
        points, budget = db.execute(query, (number,)).fetchone() or (b"", 0)
        total = db.execute("SELECT count(*) FROM runs").fetchone()[0]
    names = json.loads(names)
    wanted = {row.tobytes() for row in np.frombuffer(points).reshape(-1, len(names))[:budget]}
    failures = [(dict(zip(names, np.frombuffer(point))), log) for point, bad, log in runs if bad]
    return {
        "done": len(runs) - len(failures),
        "failures": failures,
        "left": budget - len(wanted & {point for point, _, _ in runs}),
        "earlier": total - len(runs),
    }
