"""Says why stored rows are not those that a run would compute now."""

from benchkit._config.literals import literal
from benchkit._frozen import comparisons
from benchkit._revisions import HARNESS
from benchkit._store.records import PluginRecord, Result, ScenarioRecord


def plugin_change(whose: str, old: PluginRecord, new: PluginRecord) -> str | None:
    """Why two plugins would give different results. None if they would not.

    `whose` starts the sentence. With "its", it may be "its options changed (n_folds from 10 to 5)".
    """
    if old.name != new.name:
        return f"{whose} plugin changed from {old.name} to {new.name}"
    if old.key == new.key:
        return None
    # An option that the old record lacks counts as having been at its default.
    before = dict.fromkeys(new.non_default, "default") | old.options
    edits = [
        _option_change(option, before[option], after)
        for option, after in new.options.items()
        if option in before and repr(before[option]) != repr(after)
    ]
    if old.identity != new.identity and edits:
        return f"{whose} options changed ({', '.join(edits)})"
    if not comparisons.same_files(old, new.files):
        return f"{whose} input files changed"
    if not comparisons.same_code(old, new):
        return f"{whose} code changed"
    return f"{whose} data changed"  # all that is left: what its `identity()` holds besides the options


def _option_change(option: str, before: object, after: object) -> str:
    write = repr if before == after else literal  # `literal` would write both 1 and 1.0 as 1
    return f"{option} from {write(before)} to {write(after)}"


def sample_change(old: ScenarioRecord, new: ScenarioRecord) -> str | None:
    """Why a scenario's samples are not the stored ones. None if they are."""
    if change := plugin_change("the generator's", old.generator, new.generator):
        return change
    if (old.outcome and old.outcome.key) != (new.outcome and new.outcome.key):
        return "its kind of outcome changed"
    if any(result.harness["streams"] != HARNESS["streams"] for result in old.results.values()):
        return "benchkit now draws other samples"
    return None if old.stream == new.stream else "the generator's random streams changed"


def fit_change(old: Result, new: Result) -> str | None:
    """Why two results on the same samples are not fitted alike. None if they are."""
    if old.fit_key == new.fit_key:
        return None
    if change := plugin_change("its", old.method, new.method):
        return change
    if old.corrections != new.corrections:
        # A correction is a text that says what was wrong. Of several new ones, the first in the alphabet is told.
        return min(set(new.corrections) - set(old.corrections), default="its code changed")
    if old.solver_code != new.solver_code:
        return "the solver's code changed"
    return "benchkit now draws or splits differently"
