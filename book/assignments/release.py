"""Make the students' copies in release/ from the notebooks in source/.

This also records the hidden tests in gradebook.db, where ``nbgrader autograde`` finds them.
Any arguments go to ``nbgrader generate_assignment``.
"""

import subprocess
import sys
from pathlib import Path


def release(course: Path, options: list[str]) -> int:
    """Release every assignment of the course in this folder, and return the exit status."""
    command = ["generate_assignment", "*", "--force", "--log-level=ERROR", *options]
    status = subprocess.call([sys.executable, "-m", "nbgrader", *command], cwd=course)
    if status == 0:
        for notebook in sorted(course.glob("release/*/*.ipynb")):
            print(notebook)
    return status


if __name__ == "__main__":
    sys.exit(release(Path(__file__).resolve().parent, sys.argv[1:]))
