"""Settings that make a bare ``pytest --nbval`` work."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.book.chapter_runs import Chapter

ROOT = Path(__file__).parent

# The matrices are small, so more threads only cost time. Kernels inherit these.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

# A backend from the user's shell would keep the kernels from showing their figures.
os.environ.pop("MPLBACKEND", None)

os.environ["MODEVCM_STRICT"] = "1"  # a chapter's claim that does not hold is an error

collect_ignore = ["book/assignments"]  # nbgrader runs these, in its own test

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_configure(config):
    option = config.option
    option.nbval_current_env = not option.nbval_kernel_name
    option.nbval_sanitize_with = option.nbval_sanitize_with or ROOT / "tests/book/sanitise.cfg"
    if not any("--nbval-cell-timeout" in word for word in config.invocation_params.args):
        option.nbval_cell_timeout = 5 * 3600  # the whole simulation study is one cell


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(file_path, parent):
    collectors = yield
    if collectors and file_path.suffix == ".ipynb":
        return [Chapter.from_parent(parent, path=file_path)]
    return collectors
