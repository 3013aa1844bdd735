"""The shipped workflows, copied out for a user to run and change."""

import ast
import re
import tomllib
from importlib import resources
from pathlib import Path

from ..core.errors import InputError, check_choice
from ..core.files import writing

_SHARED = re.compile(r"\.\./\.\./(data/\w+)")


def workflows() -> dict[str, tuple[Path, str]]:
    """Each one's main file and title."""
    root = Path(str(resources.files("bayesprop.workflows")))
    found = {}
    for file in sorted([*root.glob("*/study.toml"), *root.glob("*/run.py")]):
        text = file.read_text("utf-8")
        title = (
            tomllib.loads(text)["title"]
            if file.suffix == ".toml"
            else ast.get_docstring(ast.parse(text))
        )
        found[file.parent.name] = file, (title or "").partition("\n")[0].rstrip(".")
    return found


def copy_workflow(name: str, folder: Path) -> Path:
    """Returns the main file's new place."""
    check_choice("workflow", name, found := workflows())
    main = found[name][0]
    own = [p for p in main.parent.rglob("*") if p.is_file() and "__pycache__" not in p.parts]
    texts = {folder / p.relative_to(main.parent): p.read_text("utf-8") for p in own}
    for file, text in list(texts.items()):
        texts[file] = _SHARED.sub(r"\1", text)
        for data in _SHARED.findall(text):
            texts |= {
                folder / data / p.name: p.read_text("utf-8")
                for p in (main.parents[2] / data).glob("*.csv")
            }
    for file, text in texts.items():
        if file.exists() and (file.is_dir() or file.read_text("utf-8", "replace") != text):
            raise InputError(f"{file} exists and would be overwritten. Choose a new folder.")
    for file, text in texts.items():
        with writing(file):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text, "utf-8")
    return folder / main.name
