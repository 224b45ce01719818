"""A made-up cohort, and ways to save and read it."""

import itertools

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit_plugins.datasets.cache import table_of
from benchkit_plugins.datasets.reading import Reading


@pytest.fixture
def cohort():
    rng = np.random.default_rng(11)
    n = 240
    frame = pd.DataFrame(
        {
            "age": rng.integers(30, 90, n),
            "base_excess": rng.normal(0, 3, n).round(1),
            "creatinine": rng.uniform(1, 3, n).round(3),
            "platelets": rng.integers(900, 450_000, n),
            "site": rng.choice(["Zürich", "Genève", "Bern"], n, p=[0.2, 0.5, 0.3]),
            "smoker": rng.choice(["no", "yes"], n, p=[0.3, 0.7]),
        }
    )
    log_odds = -5 + 0.06 * frame.age + 0.9 * (frame.smoker == "yes") - 0.7 * (frame.site == "Bern")
    return frame.assign(died=(rng.random(n) < 1 / (1 + np.exp(-log_odds))).astype(int))


@pytest.fixture
def cohort_X(cohort):
    """The cohort's predictors as a statistician would code them by hand."""
    indicators = [cohort.site == "Bern", cohort.site == "Zürich", cohort.smoker == "yes"]
    return np.column_stack([cohort.age, cohort.base_excess, cohort.creatinine, cohort.platelets, *indicators])


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Writes a DataFrame as CSV, or text or bytes as they are, to a new file."""
    folder, numbers = tmp_path_factory.mktemp("cohorts"), itertools.count()

    def save(content, extension=".csv"):
        path = folder / f"cohort{next(numbers)}{extension}"
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return save


@pytest.fixture(scope="session")
def read():
    return lambda file, outcome="died", **options: table_of(Reading(file=file, outcome=outcome, **options))


@pytest.fixture(scope="session")
def refusal(read):
    """The message with which a file is refused."""

    def refusal(file, **options):
        with pytest.raises(benchkit.InputError) as caught:
            read(file, **options)
        return str(caught.value)

    return refusal


@pytest.fixture(scope="session")
def source():
    return lambda seed=0, solver=None: benchkit.Source(np.random.default_rng(seed), solver, lambda name: None)
