from types import SimpleNamespace

import numpy as np
import pytest

import benchkit


@pytest.fixture
def source():
    """Makes the source of one replicate. Its solver calls every sample separated."""
    solver = SimpleNamespace(separation=lambda X, y: "separated")
    shared = {}
    return lambda seed=0: benchkit.Source(
        np.random.default_rng(seed), solver, lambda _: np.random.default_rng(99), shared
    )
