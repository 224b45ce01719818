from pathlib import Path

import numpy as np
import pytest

import benchkit


@pytest.fixture
def cohorts():
    """The folder of mgus2.csv, pbc.csv and R's answers."""
    return Path(__file__).with_name("r")


@pytest.fixture
def source():
    return lambda seed=0, solver=None: benchkit.Source(np.random.default_rng(seed), solver, lambda name: None)
