"""Child processes that end, with their own children, when they should."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.errors import ModelError
from ..core.threads import THREAD_VARIABLES
from .executors import parallel

GRACE = 2  # Seconds between asking a run to end and killing it.

_live: dict[subprocess.Popen[bytes], Any] = {}
_stopped: set[subprocess.Popen[bytes]] = set()
# Waits on a pipe from us. If we die without a word, even by SIGKILL, it ends the run's group.
_WATCHER = 'read word || kill -s KILL -- "-$0"'


def run_command(command: Sequence[str], folder: Path, limit: float | None, owner: Any) -> str:
    """Run to the end, and return what went wrong, if anything."""
    limits = dict.fromkeys(THREAD_VARIABLES, "1") if getattr(parallel, "active", False) else {}
    with open(folder / "stdout.log", "wb") as out, open(folder / "stderr.log", "wb") as err:
        try:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=limits | dict(os.environ),
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        except OSError as error:
            raise ModelError(
                f"Cannot start {command[0]!r}: {error.strerror}. Check its path and permissions."
            ) from error
    _live[process] = owner
    watcher = None
    try:
        if sys.platform != "win32":
            watch = ["/bin/sh", "-c", _WATCHER, str(process.pid)]
            watcher = subprocess.Popen(watch, stdin=subprocess.PIPE, start_new_session=True)
        code = process.wait(limit)
    except subprocess.TimeoutExpired:
        return f"The run passed its time limit of {limit:g} s."
    finally:
        _end(process)
        del _live[process]
        if watcher:
            watcher.communicate(b"done\n")
    if process in _stopped:
        _stopped.discard(process)
        raise KeyboardInterrupt  # Not a failure of the run, so it must not be stored as one.
    return f"The program ended with exit code {code}." if code else ""


def stop(owner: Any) -> None:
    for process, starter in list(_live.items()):
        if starter is owner:
            _stopped.add(process)
            _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    else:
        if process.poll() is None:  # Launchers such as mpirun need a moment to end their ranks.
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                os.killpg(process.pid, signal.SIGTERM)
                process.wait(GRACE)
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
