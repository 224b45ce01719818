"""The lines that a plasmode prints about its true model, for an outcome that is an event. `rate` is the mean risk."""

from benchkit_plugins.datasets.files.cache import derived
from benchkit_plugins.datasets.files.cohort_table import CohortTable
from benchkit_plugins.datasets.files.spelling import setting
from benchkit_plugins.datasets.generators.clusters import clusters_of
from benchkit_plugins.datasets.generators.file_estimates import competing_follow_up, fitted_truth
from benchkit_plugins.datasets.generators.population import (
    Population,
    plausible_c_statistics,
    plausible_competing_c_statistics,
)

EXTREME_RISK = 1e-10
"""Log odds of ±23, which a fit's noise readily takes past the ±30 that solvers call separation."""
WIDE_INTERVAL = 0.05


def true_model_remark(table: CohortTable, known: Population, rate: float, origin: str) -> str:
    name = "event rate" if table.time is None else "risk by the horizon"
    return f"  True model ({origin}): {name} {rate:.1%}, c-statistic {known.c_statistic:.3f}"


def uncertainty_remarks(table: CohortTable, known: Population, rate: float, is_scaled: bool) -> list[str]:
    """How well the file determines a model that was fitted to it. `is_scaled` says that its c-statistic was set."""

    def interval() -> tuple[float, float]:
        if table.competing is None:
            return plausible_c_statistics(table, fitted_truth(table), rate)
        return plausible_competing_c_statistics(table, competing_follow_up(table), fitted_truth(table), rate)

    low, high = derived(table, repr(("interval", rate)), interval)
    lines = [f"  The file supports a c-statistic from {low:.3f} to {high:.3f} (95% interval)"]
    if high - low > WIDE_INTERVAL and not is_scaled:
        farther = max(low, high, key=lambda end: abs(end - known.c_statistic))
        lines.append(
            "  Note: a model fitted to a small file is uncertain, and tends to be too weak. See how your answer "
            f"changes within that interval, as with {setting('c_statistic', min(round(farther, 2), 0.99))}."
        )
    return lines


def patient_remarks(table: CohortTable) -> list[str]:
    if not (clusters := clusters_of(table)):
        return []
    return [
        f"  The outcomes of one patient's rows have a correlation of {clusters.correlation:.2f}. So that share "
        "of the drawn patients get their outcomes from one random number, and the file counts as "
        f"{table.n_rows / clusters.design_effect:,.0f} independent rows"
    ]


def extreme_risk_remarks(table: CohortTable, known: Population) -> list[str]:
    n_extreme = int((abs(known.risk - 0.5) > 0.5 - EXTREME_RISK).sum())
    if table.time is not None or not n_extreme:
        return []
    return [
        f"  Note: the true risk is all but 0 or 1 in {n_extreme:,} of the rows. A maximum likelihood fit to "
        "such rows often counts as separated. Look for outliers and skewed predictors."
    ]
