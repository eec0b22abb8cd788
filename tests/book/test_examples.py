"""The examples that a newcomer meets first do what their comments say."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "book/welcome.md"])
def test_the_opening_example_runs(page, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)
    names = {}
    exec(example, names)
    plt.close("all")
    assert names["fit"].effects_.to_dict() == {"C": "varying"}
    assert "varying" in capsys.readouterr().out


def test_the_readme_links_to_files_that_exist():
    targets = re.findall(r'(?:\]\(|src=")([^)"#]+)', (ROOT / "README.md").read_text("utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_the_welcome_page_shows_what_its_example_prints(capsys):
    page = (ROOT / "book/welcome.md").read_text("utf-8")
    example, shown = re.findall(r"```(?:python|text)\n(.*?)```", page, re.S)
    exec(example, {})
    plt.close("all")
    assert capsys.readouterr().out.split() == shown.split()
