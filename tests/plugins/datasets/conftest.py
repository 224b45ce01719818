"""A made-up cohort, and ways to save and read it."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit._config.composer import Composer
from benchkit._config.jobs import Sweep
from benchkit._registry.options import build
from benchkit_plugins.datasets import Plasmode
from benchkit_plugins.datasets.files.cache import table_of
from benchkit_plugins.datasets.files.reading import Reading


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
def followed(cohort):
    rng = np.random.default_rng(3)
    event = 1500 * rng.weibull(1.5, 240) * np.exp(-0.03 * (cohort.age - 60))
    lost = rng.uniform(0, 3000, 240)
    return cohort.assign(days=np.ceil(np.minimum(event, lost) / 30) * 30, died=(event <= lost) * 1)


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
def suggested():
    """The settings in a message, as the program gets them from cmd.exe, PowerShell, zsh and bash alike."""

    def suggested(message):
        assert "'scenario." not in message
        found = re.findall(r'"(scenario\.\w+=[^"]*)"|(scenario\.\w+=[\w./+:-]*\w)', message)
        assert len(found) == len(re.findall(r"scenario\.\w+=", message))
        arguments = [quoted or bare for quoted, bare in found]
        assert not any(re.search(r"[$`!]|%.*%|\\\\|\\$", argument) for argument in arguments)
        return arguments

    return suggested


@pytest.fixture(scope="session")
def typed():
    """The plasmode that the command line makes of a file and some arguments."""
    composer = Composer()

    def typed(file, *arguments):
        start = ["scenario=data/plasmode", benchkit.setting("scenario.file", str(file)), "scenario.outcome=died"]
        (job,) = Sweep(composer, [*start, "scenario.sample_size=200", *arguments], multirun=False).jobs
        return build(Plasmode, {key: value for key, value in job.values["scenario"].items() if key != "generator"})

    return typed


@pytest.fixture(scope="session")
def with_advice(typed, suggested):
    """The plasmode that a user gets by pasting, after some arguments, a message's setting of one option."""

    def with_advice(message, option, file, *arguments):
        (pasted,) = [argument for argument in suggested(message) if argument.startswith(f"scenario.{option}=")]
        return typed(file, *arguments, pasted)

    return with_advice


@pytest.fixture(scope="session")
def source():
    return lambda seed=0, solver=None: benchkit.Source(np.random.default_rng(seed), solver, lambda name: None)
