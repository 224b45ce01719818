"""One method in one scenario: what is asked of it, what is stored of it, and whether the two differ."""

from dataclasses import dataclass

from benchkit._planner.asked import AskedScenario, RunContext
from benchkit._planner.changes import fit_change, plugin_change
from benchkit._planner.stored import StoredScenario
from benchkit._store.records import MetricRecord, Result


@dataclass(frozen=True)
class MethodCase:
    """All that the rules know when they decide about one method."""

    method: str
    """Its label."""
    stored: StoredScenario
    asked: AskedScenario
    context: RunContext

    @property
    def fresh(self) -> Result:
        """The result that is asked for, as an empty study would record it."""
        return self.asked.record.results[self.method]

    @property
    def current(self) -> Result | None:
        """The result that the study shows for the method."""
        return self.stored.current.results.get(self.method) if self.stored.current else None

    def metric_record(self, entry: str) -> MetricRecord:
        return self.asked.metric_records.get(entry) or self.context.stored_metric_records[entry]

    def is_absent(self, label: str) -> bool:
        """Whether a stored result's metric is one that this run cannot compute.

        A metric is not absent just because the jobs leave it out: `asked.py` adds to `fresh` each stored metric whose
        plugin it finds, unless another metric needs its columns.
        """
        return label not in self.fresh.metrics

    def change_in(self, old: Result) -> str | None:
        """Why the rows of a stored result are not those that are asked for. None if they are."""
        if change := self.change_in_fits(old):
            return change
        for label in self.fresh.metrics:
            if change := self.change_in_scores(old, label):
                return change
        return None

    def change_in_fits(self, old: Result) -> str | None:
        """Why a stored result's fits are not those that are asked for. None if they are."""
        return fit_change(old, self.fresh) or self._possible_change(old, self.asked.fit_doubts.get(self.method))

    def change_in_scores(self, old: Result, label: str) -> str | None:
        """Why a stored result needs new scores by this metric, which must be asked for. None if it does not."""
        if label not in old.metrics or label in old.partly_scored:
            return f"the metric {label} is to be added"
        if old.harness["validation"] != self.fresh.harness["validation"]:
            return "benchkit now validates differently"
        old_entry, new_entry = old.metrics[label], self.fresh.metrics[label]
        if change := self._possible_change(old, self.asked.score_doubts.get(new_entry)):
            return f"in the metric {label}, {change}"
        return plugin_change(f"the metric {label}'s", self.metric_record(old_entry), self.metric_record(new_entry))

    def _possible_change(self, old: Result, doubt: str | None) -> str | None:
        """A doubt about a plugin counts as a change, unless this very run made the result."""
        if doubt is None or old.id in self.context.begun_in_this_run:
            return None
        return f"{doubt}, so a change could go unseen (give the plugin a revision to keep its rows)"
