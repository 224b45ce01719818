"""The paper's three findings, counted over a study's scenarios for each of its methods."""

import numpy as np
import pandas as pd

import benchkit

Z = 1.96
UNSHRUNK = "ml"
FINDINGS = ("median slope nearer 1 than ml's", "MAD above ml's", "correlation negative")
EXPLANATION = (
    "Each cell counts the scenarios in which the finding holds / is within Monte Carlo noise / is reversed, "
    "by 95% intervals paired with ml."
)


def findings(study: benchkit.Study) -> pd.DataFrame:
    """A row for each method besides `ml`, and none where the study lacks plain `ml` or the slope."""
    ml = study.methods[study.methods["method"] == UNSHRUNK]
    plain = ml.loc[(ml["name"] == "ml") & (ml["changed"].map(len) == 0), "scenario"]
    summary = study.summary[study.summary["scenario"].isin(plain)].dropna(subset="value")
    columns = ["method", "scenarios", *FINDINGS]
    if not ((summary["measure"] == "slope_median") & (summary["method"] != UNSHRUNK)).any():
        return pd.DataFrame(columns=columns)

    differences = study.differences(UNSHRUNK, ["slope_median", "log_slope_mad"])
    differences = differences[differences["scenario"].isin(plain)].dropna(subset="difference")
    medians = summary[summary["measure"] == "slope_median"].set_index(["method", "scenario"])
    rows = []
    for method in dict.fromkeys(study.methods["method"]):
        own = differences[differences["method"] == method].set_index("scenario")
        median, mad = own[own["measure"] == "slope_median"], own[own["measure"] == "log_slope_mad"]
        if method == UNSHRUNK or median.empty:
            continue
        ours, theirs = (medians.loc[label].loc[median.index] for label in (method, UNSHRUNK))
        unpaired = ours["mcse"] ** 2 + theirs["mcse"] ** 2
        # Where the method failed on some samples, the two medians rest on different replicates.
        variance = (median["mcse"] ** 2).where((median["n"] == ours["n"]) & (median["n"] == theirs["n"]), unpaired)
        # On opposite sides of 1 the gain is a sum of the two medians, whose variance follows from their difference's.
        same_side = (ours["value"] - 1) * (theirs["value"] - 1) >= 0
        error = np.sqrt(variance.where(same_side, (2 * unpaired - variance).clip(lower=0)))
        correlation = summary[(summary["measure"] == "shrinkage_correlation") & (summary["method"] == method)]
        counts = (
            _count((theirs["value"] - 1).abs() - (ours["value"] - 1).abs(), error),
            _count(mad["difference"], mad["mcse"]),
            _count(-correlation["value"], correlation["mcse"]),
        )
        rows.append((method, len(median), *counts))
    return pd.DataFrame(rows, columns=columns)


def _count(effect: pd.Series, error: pd.Series) -> str:
    holds, reversed_ = int((effect > Z * error).sum()), int((effect < -Z * error).sum())
    return f"{holds} / {len(effect) - holds - reversed_} / {reversed_}"
