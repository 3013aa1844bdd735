"""Progress bars, warnings and errors in a terminal."""

import contextlib
import re
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from ..core.errors import BayespropError, BayespropWarning
from ..core.findings import Finding, from_warning
from ..core.progress import listener


def say(text: str, error: bool = False) -> None:
    """A file's own text must not steer the terminal."""
    stream = sys.stderr if error else sys.stdout
    plain = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)
    print(
        plain.encode(stream.encoding or "utf-8", "replace").decode(stream.encoding or "utf-8"),
        file=stream,
        flush=True,
    )


@contextlib.contextmanager
def reporting() -> Iterator[list[Finding]]:
    """Yields the findings that have been shown so far. Each is shown once."""
    try:
        with _progress_bars(), _plain_warnings() as shown:
            yield shown
    except BayespropError as error:
        say(f"Error: {error}", error=True)
        raise SystemExit(1) from None
    except KeyboardInterrupt:
        say("Stopped. Finished runs are kept; run the same command to go on.", error=True)
        raise SystemExit(130) from None


@contextlib.contextmanager
def _progress_bars() -> Iterator[None]:
    """Outside a terminal, each task is only named as it starts."""
    from rich import console, progress

    terminal = console.Console(stderr=True)
    tasks: dict[str, Any] = {}
    columns = (
        "{task.description}",
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    bars = progress.Progress(
        *columns, console=terminal, disable=not terminal.is_terminal, redirect_stdout=False
    )

    def listen(task: str, done: float, total: float) -> None:
        if task not in tasks:
            tasks[task] = bars.add_task(task)
            if terminal.is_terminal:
                bars.start()
            else:
                say(task, error=True)
        bars.update(tasks[task], completed=done, total=total)

    token = listener.set(listen)
    try:
        yield
    finally:
        listener.reset(token)
        if terminal.is_terminal:
            bars.stop()


@contextlib.contextmanager
def _plain_warnings() -> Iterator[list[Finding]]:
    shown: list[Finding] = []
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is not BayespropWarning:
            usual(message, category, *place, **more)
        elif (finding := from_warning(message, "note")) not in shown:
            shown.append(finding)
            say(f"Warning: {finding}", error=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", BayespropWarning)
        warnings.showwarning = show
        yield shown
