"""Imports point one way."""

import ast
import subprocess
import sys
from pathlib import Path

import bayesprop as bp

ROOT = Path(__file__).parents[1]
ORDER = """core tables inputs chains coordinates basis design fitting running results sensitivity
propagation calibration migration loading plots reporting study cli __main__""".split()  # noqa: SIM905


def imports(file):
    """The subpackages, or names, of bayesprop that a file imports."""
    package = ("bayesprop", *file.relative_to(ROOT).parts[:-1])
    package = package[1:] if package[1] == "bayesprop" else package
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            targets = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            targets = [[*base, *module, alias.name] for alias in node.names]
        else:
            continue
        yield from (t[1] for t in targets if t[0] == "bayesprop" and len(t) > 1)


def test_the_library_imports_only_upstream():
    files = [f for f in (ROOT / "bayesprop").rglob("*.py") if f != ROOT / "bayesprop/__init__.py"]
    assert len(files) > 50
    for file in files:
        own = file.relative_to(ROOT).parts[1].removesuffix(".py")
        assert set(imports(file)) <= {*ORDER[: ORDER.index(own) + 1], "__version__"}, file


def test_models_use_public_names_and_the_lowest_layers():
    for file in (ROOT / "models").rglob("*.py"):
        assert set(imports(file)) <= {"models", "core", "tables", *bp.__all__}, file


def test_every_export_exists_and_is_documented():
    manual = (ROOT / "docs/api.md").read_text("utf-8")
    for module in (bp, bp.models, bp.plots):
        for name in module.__all__:
            assert getattr(module, name).__doc__
            assert f"{module.__name__.split('.')[-1]}.{name}\n" in manual


def test_import_and_help_load_nothing_heavy():
    code = "import sys, bayesprop.cli.commands; print({'numpy', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
