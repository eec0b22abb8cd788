"""How nbval runs a chapter: as a download would run, and then with its solutions.

The solutions stand in Markdown, which nbval alone never runs. They follow the chapter's
cells in the same kernel, so that the chapter is computed once.
"""

import re
import textwrap
from collections import defaultdict
from tempfile import TemporaryDirectory

import nbformat
from nbval.plugin import IPyNbCell, IPyNbFile


def exercises(markdown):
    return re.split(r"^### Exercise \d+", markdown, flags=re.M)[1:]


def solution(exercise):
    folded = re.search(r"<details>\s*<summary>Solution</summary>(.+)</details>", exercise, re.S)
    assert folded, f"No folded solution in the exercise{exercise[:60]}"
    return folded[1]


def solution_code(markdown):
    """The Python blocks of all the solutions, in order."""
    solutions = "\n".join(map(solution, exercises(markdown)))
    blocks = re.findall(r"^ *```python\n(.*?)^ *```", solutions, flags=re.M | re.S)
    return [textwrap.dedent(block) for block in blocks]


class Chapter(IPyNbFile):
    def collect(self):
        cells = list(super().collect())
        yield from cells
        texts = [cell.source for cell in self.nb.cells if cell.cell_type == "markdown"]
        for number, code in enumerate(solution_code("\n\n".join(texts))):
            yield IPyNbCell.from_parent(
                self,
                name=f"Solution block {number}",
                cell_num=len(cells) + number,
                cell=nbformat.v4.new_code_cell(code),
                options=defaultdict(bool, check=False),
            )

    def setup(self):
        super().setup()
        self.folder = TemporaryDirectory()  # away from the checkout
        move = f"__import__('os').chdir({self.folder.name!r})"
        self.kernel.kc.execute_interactive(move, silent=True)

    def teardown(self):
        super().teardown()
        if hasattr(self, "folder"):
            self.folder.cleanup()
