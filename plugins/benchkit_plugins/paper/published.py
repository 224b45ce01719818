"""The numbers published by Ben Van Calster, Maarten van Smeden and Ewout W. Steyerberg.

They are from the preprint "On the variability of regression shrinkage methods for clinical prediction models:
simulation study on predictive performance". `design.csv` holds its Tables 2 and S1, and `published.csv` its Tables S2
to S4, as printed.
"""

from functools import cache
from importlib.resources import files

import pandas as pd

CREDIT = "Van Calster, van Smeden and Steyerberg"
REPLICATES = 1000
POPULATION = 1_000_000
METHODS = ("ml", "lu", "bu", "ridge", "pml", "lasso", "adaptive_lasso", "garrote", "firth")
HALF_SIZE = "true5_noise5_corr50_rate10_"
"""The rows of the scenarios that start so fit samples half as large as the paper states."""


@cache
def design() -> pd.DataFrame:
    """The 60 scenarios, indexed by name."""
    with (files(__package__) / "design.csv").open("rb") as file:
        return pd.read_csv(file, index_col="scenario")


@cache
def printed() -> dict[tuple[str, str], dict[str, str]]:
    """The cells that are not empty, by scenario and method."""
    rows = results().to_dict("index")
    return {key: {name: text for name, text in row.items() if isinstance(text, str)} for key, row in rows.items()}


@cache
def results() -> pd.DataFrame:
    """Indexed by scenario and method. The cells are text, since some read ">10"."""
    with (files(__package__) / "published.csv").open("rb") as file:
        return pd.read_csv(file, dtype=str, index_col=["scenario", "method"])
