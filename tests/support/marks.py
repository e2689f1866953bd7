import pytest


def extended(*values):
    """A further case of a test, which CI runs only if it has the time."""
    return pytest.param(*values, marks=pytest.mark.extended)
