"""A sampler's state on disk, so that a killed calibration continues."""

import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..core.files import atomic
from ..core.findings import Finding


class Checkpoint:
    """Writes take at most a tenth of the time. Without a path, it does nothing."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.due = 0.0
        self.findings: list[Finding] = []

    def load(self) -> dict[str, Any]:
        if self.path is None or not self.path.exists():
            return {}
        try:
            with np.load(self.path, allow_pickle=False) as content:
                return dict(content)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            cause = f"The checkpoint {self.path} is damaged, so the calibration starts afresh."
            self.findings.append(Finding("store", cause, "Check the disk if it happens again."))
            return {}

    def save(self, state: dict[str, Any], force: bool = False) -> None:
        if self.path is not None and (force or time.monotonic() > self.due):
            start = time.monotonic()
            with atomic(self.path) as scratch, scratch.open("wb") as handle:
                np.savez(handle, **state)
            self.due = time.monotonic() + 10 * (time.monotonic() - start)
