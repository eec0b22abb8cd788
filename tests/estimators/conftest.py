from tests.estimators.cases import X, make, y  # noqa: F401
