"""Finished runs, durable in SQLite. No run is ever deleted, and nothing is pickled."""

import contextlib
import json
import os
import sqlite3
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, ModelError
from ..core.files import PathLike
from ..core.findings import Finding, from_json, to_json
from .database import FILE, Database, among
from .identity import changes, identify
from .model import Model, Run
from .outputs import Field
from .sources import content_hash
from .watching import Reading

# A failed run, which has no layout, may be replaced. A good one never is.
_INSERT_RUN = (
    "INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (model, point) DO UPDATE SET "
    "layout = excluded.layout, data = excluded.data, log = excluded.log, "
    "findings = excluded.findings WHERE layout IS NULL"
)


class Earlier(NamedTuple):
    """Another version of the model. `models` are its own number and those that it adopted."""

    models: list[int]
    parts: dict[str, str]
    changes: list[str]  # Empty for format 1, which knew a model in another way.
    points: set[bytes]  # Of its good runs.


class Store:
    """The runs of one model in a folder. Those of its other versions stay, apart."""

    def __init__(self, folder: PathLike, model: Model, names: Sequence[str]) -> None:
        self.folder = Path(folder).absolute()
        self.model = model
        self.identity = identify(model)
        self._names = json.dumps(sorted(names))
        self._order = np.argsort(names)
        self._db = Database(self.folder)
        self._db.upgrade()
        with self._db.writing() as db:
            self.id = self._find(db) or self._add(db)
            db.execute("UPDATE models SET used = ? WHERE id = ?", (time.time(), self.id))
        self._models = self._with_adopted(self.id)
        self.files = self._files(self.id)

    def _find(self, db: sqlite3.Connection) -> int | None:
        query = "SELECT id FROM models JOIN identities ON id = model WHERE names = ? AND key = ?"
        numbers = [row[0] for row in db.execute(query, (self._names, self.identity.key))]
        return next((number for number in numbers if not self._changed_files(number)), None)

    def _add(self, db: sqlite3.Connection) -> int:
        row = self._names, json.dumps(self.identity.parts)
        number = db.execute("INSERT INTO models (names, parts) VALUES (?, ?)", row).lastrowid or 0
        db.execute("INSERT INTO identities VALUES (?, ?)", (number, self.identity.key))
        return number

    def _with_adopted(self, number: int) -> list[int]:
        query = "SELECT source FROM adoptions WHERE model = ? ORDER BY source DESC"
        return [number, *(row[0] for row in self._db.rows(query, number))]

    def _files(self, number: int) -> dict[str, Reading]:
        rows = self._db.rows("SELECT path, hash, steady FROM files WHERE model = ?", number)
        return {path: Reading(own, bool(steady)) for path, own, steady in rows}

    def _changed_files(self, number: int) -> list[str]:
        files = self._files(number).items()
        return [path for path, seen in files if seen.steady and content_hash(path) != seen.hash]

    def key(self, point: Array) -> bytes:
        return point[self._order].astype("<f8").tobytes()

    def points(self, keys: bytes) -> Array:
        table = np.frombuffer(keys, "<f8").reshape(-1, len(self._order))
        return table[:, np.argsort(self._order)]

    def get(self, point: Array, models: list[int] | None = None) -> Run | None:
        """A run of this model, or of `models`. An edit may mend a failure, so those stay behind."""
        rows = self._db.rows(
            f"SELECT layout, data, log, seconds, findings FROM runs WHERE point = ? AND "
            f"{among(models or self._models)} AND (layout IS NOT NULL OR model = ?) "
            "ORDER BY layout IS NULL, model = ? DESC, model DESC",
            *(self.key(point), self.id, self.id),
        )
        return _from_row(*rows[0]) if rows else None

    def put(self, x: Array, runs: Sequence[Run]) -> None:
        with self._db.writing() as db:
            edited = self._note_files(db, runs[0].files or {})
            if not edited:
                rows = [(self.id, self.key(point), *_as_row(run)) for point, run in zip(x, runs)]
                db.executemany(_INSERT_RUN, rows)
        if edited:
            raise ModelError(
                f"{edited} changed during the study, so runs before and after would be of two "
                "models. The finished runs are kept; start again. If the model itself writes that "
                "file, have it write in a folder of each run's own."
            )

    def _note_files(self, db: sqlite3.Connection, files: dict[str, Reading]) -> str | None:
        """Record what a run read. Returns a file that has been edited, if there is one.

        A file that changes during every run is the model's log. One that changes once was edited.
        """
        for path, seen in files.items():
            if path in self.identity.files:
                if seen != (self.identity.files[path], True):
                    return path
                continue
            known = self.files.get(path)
            if known is None:
                # Under the working folder, the next study may find another file of that name.
                near = os.path.relpath(path) if Path(path).is_relative_to(Path.cwd()) else path
                for name in {path, near}:
                    self.files[name] = seen
                    db.execute(
                        "INSERT OR IGNORE INTO files VALUES (?, ?, ?, ?)", (self.id, name, *seen)
                    )
            elif seen != known and (known.steady or seen.steady):
                self.files[path] = known._replace(steady=True)
                db.execute(
                    "UPDATE files SET steady = 1 WHERE model = ? AND path = ?", (self.id, path)
                )
                return path
        return None

    def has_success(self) -> bool:
        query = f"SELECT 1 FROM runs WHERE {among(self._models)} AND layout IS NOT NULL LIMIT 1"
        return bool(self._db.rows(query))

    def plan(self, key: str) -> Array:
        query = f"SELECT points FROM plans WHERE {among(self._models)} AND key = ?"
        rows = self._db.rows(f"{query} ORDER BY model = ? DESC, used DESC", key, self.id)
        return self.points(rows[0][0] if rows else b"")

    def save_plan(self, key: str, x: Array, budget: int) -> None:
        row = self.id, key, b"".join(map(self.key, x)), budget, time.time()
        with self._db.writing() as db:
            db.execute("INSERT OR REPLACE INTO plans VALUES (?, ?, ?, ?, ?)", row)

    def earlier(self) -> list[Earlier]:
        """The other versions that have good runs, the last used first."""
        query = "SELECT id, parts, volatile FROM models WHERE names = ? AND id != ? ORDER BY used"
        found = []
        for number, parts, volatile in self._db.rows(f"{query} DESC", self._names, self.id):
            models = [model for model in self._with_adopted(number) if model != self.id]
            points = self._db.good_points(models)
            parts = json.loads(parts)
            edits = []
            if volatile is None:  # Only format 1 fills that column.
                files = {os.path.basename(path) for path in self._changed_files(number)}
                edits = changes(parts, self.identity.parts) + sorted(files)
            if points:
                found.append(Earlier(models, parts, edits, points))
        return found

    def of_other_parameters(self) -> int:
        query = "SELECT count(*) FROM runs JOIN models ON id = model WHERE names != ?"
        return int(self._db.rows(query, self._names)[0][0])

    @property
    def decision(self) -> list[Finding] | None:
        """What became of the earlier runs. None until that is decided."""
        [[text]] = self._db.rows("SELECT decision FROM models WHERE id = ?", self.id)
        return None if text is None else from_json(text)

    def decide(self, adopted: Sequence[int], findings: Sequence[Finding]) -> None:
        with self._db.writing() as db:
            db.execute("DELETE FROM adoptions WHERE model = ?", (self.id,))
            rows = [(self.id, source) for source in set(adopted)]
            db.executemany("INSERT INTO adoptions VALUES (?, ?)", rows)
            db.execute("UPDATE models SET decision = ? WHERE id = ?", (to_json(findings), self.id))
            # The adopted runs may have read files that no run of this version has read yet.
            for source in adopted:
                for path, seen in self._files(source).items():
                    row = self.id, path, content_hash(path), seen.steady
                    db.execute("INSERT OR IGNORE INTO files VALUES (?, ?, ?, ?)", row)
        self._models = self._with_adopted(self.id)
        self.files = self._files(self.id)

    def close(self) -> None:
        """A counter or a cache changes the model as it runs. It is still the same model."""
        with contextlib.closing(self._db), contextlib.suppress(InputError):
            key = self.identity._replace(held=identify(self.model).held).key
            if key != self.identity.key:
                with self._db.writing() as db:
                    db.execute("INSERT OR IGNORE INTO identities VALUES (?, ?)", (self.id, key))


def _as_row(run: Run) -> tuple[Any, ...]:
    layouts = data = None
    if run.output is not None:
        layouts = json.dumps({name: field.layout for name, field in run.output.items()})
        data = b"".join(field.values.astype("<f8").tobytes() for field in run.output.values())
    return layouts, data, run.log, run.seconds, to_json(run.findings)


def _from_row(layouts: str | None, data: bytes, log: str, seconds: float, findings: str) -> Run:
    if layouts is None:
        return Run(None, log, seconds)
    output = {}
    values = np.frombuffer(data, "<f8")
    for name, layout in json.loads(layouts).items():
        own, values = np.split(values, [int(np.prod(layout["shape"]))])
        output[name] = Field(own.reshape(layout["shape"]), layout)
    return Run(output, log, seconds, tuple(from_json(findings)))


def status(folder: PathLike, planned: int = 0) -> dict[str, Any]:
    """Counts for the model that last used the store, and each failure's parameters and log."""
    if not (Path(folder) / FILE).exists():
        return {"done": 0, "failures": [], "left": planned, "earlier": 0}
    with contextlib.closing(Database(Path(folder))) as db:
        number, names = db.rows("SELECT id, names FROM models ORDER BY used DESC")[0]
        models = [number]
        if db.rows("SELECT 1 FROM sqlite_master WHERE name = 'adoptions'"):
            models += [
                r[0] for r in db.rows("SELECT source FROM adoptions WHERE model = ?", number)
            ]
        done = db.good_points(models)
        failed = db.rows("SELECT point, log FROM runs WHERE model = ? AND layout IS NULL", number)
        plans = db.rows(
            "SELECT points, budget FROM plans WHERE model = ? ORDER BY used DESC", number
        )
        [[others]] = db.rows(f"SELECT count(*) FROM runs WHERE NOT {among(models)}")
    names = json.loads(names)
    points, budget = plans[0] if plans else (b"", 0)
    wanted = {row.tobytes() for row in np.frombuffer(points).reshape(-1, len(names))[:budget]}
    return {
        "done": len(done),
        "failures": [(dict(zip(names, np.frombuffer(point))), log) for point, log in failed],
        "left": budget - len(wanted & {*done, *(point for point, _ in failed)}),
        "earlier": others,
    }
