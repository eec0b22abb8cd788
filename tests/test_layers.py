"""Imports point one way, from the estimators down to the core."""

import ast
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "modevcm"

MAY_IMPORT = {
    "core": set(),
    "datasets": set(),
    "teaching": set(),
    "inputs": {"core"},
    "checks": {"core", "inputs"},
    "state": {"core", "inputs", "checks"},
    "reports": {"core", "inputs", "checks", "state"},
    "storage": {"core", "checks", "state", "reports"},
    "estimators": {"core", "inputs", "checks", "state", "reports", "storage"},
    "simulation": {"core", "reports", "estimators", "datasets"},
}


def imports(layer):
    """Every dotted name that the layer imports, with the file that imports it."""
    files = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    assert files
    for path in files:
        package = ".".join(path.relative_to(ROOT).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((alias.name.split("."), path) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (([*module.split("."), alias.name], path) for alias in node.names)


def test_every_part_of_the_package_has_a_place():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == {"__init__", *MAY_IMPORT}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_from_those_below_it(layer):
    for name, path in imports(layer):
        if name[0] == "modevcm":
            # any other name is one of the estimators that the package itself exports
            source = next((part for part in name[1:2] if part in MAY_IMPORT), "estimators")
            assert source in {layer, *MAY_IMPORT[layer]}, f"{path} imports {'.'.join(name)}"


def test_reading_a_table_fits_nothing():
    assert not [path for name, path in imports("inputs") if name[3:4] == ["fit"]]


def test_the_core_needs_only_numpy_and_scipy():
    libraries = {name[0] for name, _ in imports("core")} - sys.stdlib_module_names
    assert libraries == {"modevcm", "numpy", "scipy"}
