import pytest

# Two quick cells; a fit takes a few hundredths of a second.
SMALL = {"methods": ["BSE_L2"], "models": 1, "p": 4, "cases": (1, 4), "replicates": 2, "n": 120}


@pytest.fixture
def small():
    """The arguments of a study of four fits."""
    return SMALL | {"n_jobs": 1, "progress": False}
