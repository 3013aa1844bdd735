"""Files as text in any common encoding, and spreadsheets as cells."""

import codecs
import locale
import re
import zipfile
from pathlib import Path

from ..core.errors import InputError

MAX_BYTES = 2**31
MAX_SHEET_BYTES = 2**29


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


def split_lines(text: str) -> list[str]:
    return re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")


def sheet_cells(path: Path, sheet: str | None) -> tuple[list[list[str]], str]:
    """The named sheet, or else the one with most numbers."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(item.file_size for item in archive.infolist()), MAX_SHEET_BYTES)
        with path.open("rb") as handle:
            book = openpyxl.load_workbook(handle, read_only=True, data_only=True)
            pages = {page.title: list(page.values) for page in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for damaged files.
        raise InputError(
            f"{path} is not a whole xlsx workbook; save it again, or as CSV."
        ) from error
    if sheet is None:
        sheet = max(
            pages, key=lambda k: sum(isinstance(c, int | float) for r in pages[k] for c in r)
        )
    if sheet not in pages:
        raise InputError(f"{path} has no sheet {sheet!r}. It has {', '.join(pages)}.")
    return [["" if c is None else str(c).strip() for c in row] for row in pages[sheet]], sheet
