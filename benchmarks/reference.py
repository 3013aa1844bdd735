"""The reference data, for tests and benchmarks. As a script, it fetches the public part.

There may be two copies: the one that `make data` fetches, and a larger one beside the clone.
"""

import sys
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
FETCHED = ROOT / "reference-data"
COPIES = (ROOT.parent / "shared" / "data", FETCHED)
REGISTRY = ROOT / "benchmarks" / "reference.toml"
SERVER = "https://raw.githubusercontent.com"


class Entry(NamedTuple):
    name: str
    address: str  # On the server.
    sha256: str


def entries(registry: Path = REGISTRY) -> Iterator[Entry]:
    for source in tomllib.loads(registry.read_text("utf-8"))["source"]:
        for name, (path, sha256) in source["files"].items():
            yield Entry(name, f"{source['repository']}/{source['commit']}/{path}", sha256)


class Missing(Exception):
    """A file is in no copy."""


@dataclass(frozen=True)
class Reference:
    """`reference / name` is a file or a folder, from the first copy that has all of it."""

    copies: Sequence[Path] = COPIES
    registry: Path = REGISTRY

    def __truediv__(self, name: str) -> Path:
        return self.glob(name)[0]

    def glob(self, pattern: str) -> list[Path]:
        """Sorted. A copy that lacks one of the public files among them is passed over."""
        public = [entry.name for entry in entries(self.registry) if _within(entry.name, pattern)]
        for copy in self.copies:
            found = sorted(copy.glob(pattern))
            if found and all((copy / name).exists() for name in public):
                return found
        remedy = "`make data` fetches it" if public else "it is not among the public files"
        return self.missing(f"Missing reference data: {pattern}; {remedy}.")

    def missing(self, message: str) -> list[Path]:
        raise Missing(message)


def _within(name: str, pattern: str) -> bool:
    path = PurePosixPath("/", name)
    return any(part.match(f"/{pattern}") for part in (path, *path.parents))


def fetch(folder: Path = FETCHED, server: str = SERVER, registry: Path = REGISTRY) -> list[str]:
    """Fetch what is missing or damaged. Returns a line for each file that could not be had."""
    import pooch

    failures = []
    for name, address, sha256 in entries(registry):
        target = folder / name
        try:
            pooch.retrieve(f"{server}/{address}", f"sha256:{sha256}", target.name, target.parent)
        except (OSError, ValueError) as error:  # A wrong checksum is a ValueError.
            failures.append(f"{name}: {error}")
    return failures


if __name__ == "__main__":
    if failed := fetch():
        remedy = "Check the connection, and run `make data` again. The other files are kept."
        sys.exit("\n".join([*failed, f"{len(failed)} files could not be fetched. {remedy}"]))
    print(f"The public reference data are in {FETCHED}.")
