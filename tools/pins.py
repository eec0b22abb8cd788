"""Write requirements.txt, or check that the stated ranges of versions are true.

    python tools/pins.py write [uv's options, such as --upgrade]
    python tools/pins.py check    the pins have wheels for every Python and platform
    python tools/pins.py oldest   print the lower bounds of pyproject.toml as pins

The first two need a network.
"""

import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from python_range import NEWEST, OLDEST

ROOT = Path(__file__).resolve().parents[1]
PYTHONS = [f"3.{minor}.0" for minor in range(OLDEST[1], NEWEST[1] + 1)]
PLATFORMS = [
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "x86_64-pc-windows-msvc",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
]
HEADER = """\
# The exact versions that produced the stored outputs. Install from the repository's root.
# `make pins` writes this file from requirements.in.
"""


def resolve(source: str, python: str, *options: str, text: str | None = None) -> str:
    """The versions that uv picks, from wheels alone. The source "-" stands for ``text``."""
    command = [sys.executable, "-m", "uv", "pip", "compile", source, "--quiet"]
    command += ["--only-binary=:all:", "--no-binary=modevcm", "--no-header", "--no-annotate"]
    command += [f"--python-version={python}", *options]
    done = subprocess.run(command, cwd=ROOT, input=text, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"No pins for Python {python} with {' '.join(options)}:\n{done.stderr}")
    return done.stdout


def write(*options: str) -> None:
    """One set of pins for all platforms. Those already in the file stay, where they can."""
    universal = ["--universal", "--fork-strategy=fewest", "--output-file=requirements.txt"]
    resolve("requirements.in", PYTHONS[0], *universal, *options)
    pins = (ROOT / "requirements.txt").read_text(encoding="utf-8")
    (ROOT / "requirements.txt").write_text(HEADER + pins, encoding="utf-8", newline="\n")
    check()


def check() -> None:
    """On each Python and platform, the pins can be installed and need nothing unpinned."""
    lines = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    lines.remove("-e .")  # the package itself, which is pure Python
    pinned = {line.partition(";")[0].strip() for line in lines}

    def check_one(python: str, platform: str) -> None:
        needed = resolve("-", python, f"--python-platform={platform}", text="\n".join(lines))
        if loose := set(needed.splitlines()) - pinned:
            sys.exit(f"Python {python} on {platform} also needs {loose}. Run `make pins`.")

    with ThreadPoolExecutor(5) as pool:  # the time goes in waiting for the index
        list(pool.map(check_one, *zip(*product(PYTHONS, PLATFORMS))))
    print(f"The pins have wheels for Python {', '.join(PYTHONS)} on {', '.join(PLATFORMS)}.")


def oldest() -> None:
    """The oldest version that the package accepts of each dependency."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
        print(requirement.replace(">=", "=="))


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (write, check, oldest)}
    if len(sys.argv) < 2 or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    tasks[sys.argv[1]](*sys.argv[2:])
