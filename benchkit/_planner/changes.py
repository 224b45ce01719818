"""Says why stored rows are not those that a run would compute now."""

from benchkit._config.literals import literal
from benchkit._frozen import format1
from benchkit._revisions import HARNESS
from benchkit._store.records import PluginRecord, Result, ScenarioRecord


def plugin_change(whose: str, old: PluginRecord, new: PluginRecord) -> str | None:
    """As in "its options changed (n_folds from 10 to 5)", where `whose` is "its". None if the results are the same."""
    if old.name != new.name:
        return f"{whose} plugin changed from {old.name} to {new.name}"
    if old.key == new.key:
        return None
    before = dict.fromkeys(new.changed, "default") | old.options
    pairs = {key: (before[key], after) for key, after in new.options.items() if key in before}
    steps = [_step(key, *pair) for key, pair in pairs.items() if repr(pair[0]) != repr(pair[1])]
    if old.identity != new.identity and steps:
        return f"{whose} options changed ({', '.join(steps)})"
    if not format1.same_files(old, new.files):
        return f"{whose} input files changed"
    return f"{whose} data changed" if format1.same_code(old, new) else f"{whose} code changed"


def _step(option: str, before: object, after: object) -> str:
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
    """Why two results would fit other models to the same samples. None if they would not."""
    if old.fit_key == new.fit_key:
        return None
    if change := plugin_change("its", old.method, new.method):
        return change
    if old.corrections != new.corrections:
        return min(set(new.corrections) - set(old.corrections), default="its code changed")
    return (
        "the solver's code changed" if old.solver_code != new.solver_code else "benchkit now draws or splits otherwise"
    )
