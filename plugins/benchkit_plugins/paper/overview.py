"""The comparison in a few small tables."""

import numpy as np
import pandas as pd
from scipy import stats

import benchkit
from benchkit_plugins.paper import published, verdicts
from benchkit_plugins.paper.matching import Matches

GROUPS = {
    "": "comparable",
    verdicts.HALF_SIZE: "half-size rows, run at half size",
    verdicts.FULL_SIZE: "half-size rows, run at full size",
    verdicts.GARROTE: "garrote",
}
LARGE_EPV = 10


def agreement(cells: pd.DataFrame) -> pd.DataFrame:
    """The verdicts counted by measure. Cells under a known departure are counted apart."""
    rows = []
    for departure, group in GROUPS.items():
        own = cells[cells["departure"] == departure]
        parts = {name: own[own["measure"] == name] for name in verdicts.MEASURES.values()} if not departure else {}
        for measure, part in {**parts, "all": own}.items():
            if len(part):
                outcomes = (verdicts.AGREES, verdicts.SCALED, verdicts.DIFFERS)
                counts = [int((part["verdict"] == outcome).sum()) for outcome in outcomes]
                rows.append((group, measure, part["scenario"].nunique(), len(part), *counts))
    return pd.DataFrame(rows, columns=["rows", "measure", "scenarios", "cells", "agree", "but for scaling", "differ"])


def separation(study: benchkit.Study, matches: Matches) -> pd.DataFrame:
    """The samples left out for separation beside Table S1, by Fisher's exact test."""
    rows = []
    for match in matches.found:
        if match.half_size:  # Table S1 gives those scenarios their full size
            continue
        excluded, drawn = excluded_samples(study, match.scenario)
        theirs = int(published.design().loc[match.paper_scenario, "separated_per_1000"])
        table = [[excluded, drawn - excluded], [theirs, published.REPLICATES - theirs]]
        agrees = stats.fisher_exact(table).pvalue >= verdicts.CHANCE
        rows.append((match.scenario, excluded, drawn, theirs, verdicts.AGREES if agrees else verdicts.DIFFERS))
    return pd.DataFrame(rows, columns=["scenario", "separated", "of", "published, of 1,000", "verdict"])


def excluded_samples(study: benchkit.Study, scenario: str) -> tuple[int, int]:
    """How many of a scenario's samples were left out, and how many were drawn."""
    status = study.status[study.status["scenario"] == scenario]
    drawn = status["ok"] + status["excluded"] + status["failed"]
    return (int(status.loc[drawn.idxmax(), "excluded"]), int(drawn.max())) if len(status) else (0, 0)


def correlation_gaps(cells: pd.DataFrame) -> pd.DataFrame:
    """The study's correlations minus the published ones, averaged over the comparable scenarios."""
    own = cells[(cells["measure"] == verdicts.CORRELATION) & (cells["departure"] == "")]
    rows = []
    for (standardize, method), part in own.groupby(["standardize", "method"], sort=False):
        large = part[published.design()["epv"][part["paper_scenario"]].to_numpy() >= LARGE_EPV]
        rows.append((str(standardize).lower(), method, *_mean_gap(part), *_mean_gap(large)))
    columns = ["standardize", "method", "scenarios", "gap", "error"]
    columns += [f"scenarios, EPV {LARGE_EPV}+", "gap there", "error there"]
    return pd.DataFrame(rows, columns=columns).sort_values("standardize", kind="stable")


def _mean_gap(cells: pd.DataFrame) -> tuple[int, float, float]:
    """The standard error counts both studies' Monte Carlo errors and the paper's rounding."""
    if cells.empty:
        return 0, np.nan, np.nan
    variance = cells["mcse"] ** 2 * (1 + cells["n"] / published.REPLICATES) + verdicts.ROUNDING**2 / 3
    gap = cells["value"] - cells["published"].astype(float)
    return len(cells), float(gap.mean()), float(np.sqrt(variance.sum()) / len(cells))
