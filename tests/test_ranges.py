"""The ranges of versions that the project states. `make ranges` checks their wheels."""

import runpy
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
RANGE = runpy.run_path(str(ROOT / "tools/python_range.py"))


@pytest.mark.parametrize("version", [(3, 11, 0), (3, 12, 9), (3, 14, 20)])
def test_a_supported_python_passes(version):
    assert RANGE["complaint"](version) is None


@pytest.mark.parametrize("version", [(3, 10, 14), (3, 15, 0), (4, 0, 0)])
def test_another_python_is_told_the_range_and_the_cure(version):
    complaint = RANGE["complaint"](version)
    assert f"This is Python {version[0]}.{version[1]}," in complaint
    assert "3.11 to 3.14" in complaint and "PYTHON=" in complaint


def test_the_pages_and_the_package_state_that_range():
    oldest, newest = (".".join(map(str, RANGE[end])) for end in ("OLDEST", "NEWEST"))
    for page in ("README.md", "book/how-to-run.md"):
        assert f"Python {oldest} to {newest}" in (ROOT / page).read_text(encoding="utf-8")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["requires-python"] == f">={oldest}"
