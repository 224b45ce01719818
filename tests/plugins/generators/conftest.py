from types import SimpleNamespace

import numpy as np
import pytest

import benchkit
from benchkit._contracts.generator import SharedValues


@pytest.fixture
def source():
    """Makes the source of one replicate. Its solver calls every sample separated."""
    solver = SimpleNamespace(separation=lambda X, y: "separated")
    shared = SharedValues()
    return lambda seed=0: benchkit.Source(
        np.random.default_rng(seed), solver, lambda _: np.random.default_rng(99), shared
    )
