"""Files as text in any common encoding."""

import codecs
import locale
import re
from pathlib import Path

from ..core.errors import InputError

MAX_BYTES = 2**31
LONGEST_NOTES = 2**20  # Bytes. A larger file is a table of its own.


def check_size(path: Path, size: int, most: int = MAX_BYTES) -> None:
    if size > most:
        raise InputError(
            f"{path} holds {size / 2**30:.1f} GiB, and the limit is {most / 2**30:g} GiB. Split it "
            "into several files, or thin it."
        )


def decode(data: bytes, path: Path) -> tuple[str, str]:
    """The text and its encoding. `data` may stop in the middle of a character."""
    marks = {b"\xff\xfe\0\0": "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
    encodings = [name for mark, name in marks.items() if data.startswith(mark)][:1]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[offset:400:2].count(0) > 0.4 * len(data[:400]):
            encodings = encodings or [name]
    for encoding in encodings or ["utf-8-sig", locale.getencoding(), "cp1252", "latin-1"]:
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(data).rstrip("\x1a\0")
        except UnicodeError:
            continue
        if len(re.findall("[\0-\x08\x0e-\x1a\x1c-\x1f]", text[:4000])) > len(text[:4000]) / 200:
            break
        if not text.strip():
            raise InputError(f"{path} is empty; export the data again.")
        return text, encoding
    kind = "is a binary file, not a table" if any(data) else "is empty"
    raise InputError(f"{path} {kind}; export the data as text, CSV or xlsx.")


def file_beside(path: Path, own: str, other: str) -> Path | None:
    """The file whose name has the word `other` where this one's has `own`, in any case."""
    names = {
        f"{path.stem[: word.start()]}{other}{path.stem[word.end() :]}".casefold()
        for word in re.finditer(own, path.stem, re.I)
    }
    if not names:
        return None
    found = [file for file in sorted(path.parent.iterdir()) if file.stem.casefold() in names]
    return min(found, key=lambda file: file.suffix != path.suffix, default=None)


def split_lines(text: str) -> list[str]:
    return re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")
