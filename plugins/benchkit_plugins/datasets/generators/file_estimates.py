"""What a plasmode estimates from its file, whatever its options. Each is worked out once for a table."""

from benchkit_plugins.datasets.files.cache import derived
from benchkit_plugins.datasets.files.cohort_table import CohortTable
from benchkit_plugins.datasets.generators.clusters import clusters_of
from benchkit_plugins.datasets.generators.competing_follow_up import CompetingFollowUp, incidences
from benchkit_plugins.datasets.generators.follow_up import Curves, kaplan_meier
from benchkit_plugins.datasets.generators.true_model import FittedTruth, fit_truth


def fitted_truth(table: CohortTable) -> FittedTruth:
    clusters = clusters_of(table)
    return derived(table, "fit", lambda: fit_truth(table, clusters.design_effect if clusters else 1.0))


def survival_curves(table: CohortTable) -> Curves:
    return derived(table, "Kaplan-Meier", lambda: kaplan_meier(table.y(slice(None))))


def competing_follow_up(table: CohortTable) -> CompetingFollowUp:
    def build() -> CompetingFollowUp:
        clusters = clusters_of(table)
        return CompetingFollowUp.of(table, fitted_truth(table).coef, clusters.design_effect if clusters else 1.0)

    return derived(table, "competing follow-up", build)


def files_risk(table: CohortTable) -> float:
    """The share with the event, or its estimate at the horizon by Kaplan and Meier or by Aalen and Johansen."""
    if table.competing is not None:
        return derived(table, "Aalen-Johansen", lambda: incidences(table.y(slice(None))))[0]
    return table.n_events / table.n_rows if table.time is None else float(survival_curves(table).event_risk[-1])
