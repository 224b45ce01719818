"""What makes a run's exit status 1. Only the methods that it asked for count."""

from collections.abc import Mapping, Sequence

from benchkit._counts import count
from benchkit._pipeline.replacement import Loss
from benchkit._registry.discovery import Registry
from benchkit._shell import command
from benchkit._study.reader import StudyReader


def faults(study: StudyReader, asked: Mapping[str, set[str]], losses: Sequence[Loss], registry: Registry) -> list[str]:
    files = [word for file in registry.files for word in ("--plugins", file.given)]

    def replay(scenario: str, replicate: int, method: str) -> str:
        return command("replay", study.path, scenario, str(replicate), method, *files)

    cells = zip(study.status.scenario, study.status.method, strict=True)
    status = study.status.loc[[method in asked.get(scenario, ()) for scenario, method in cells]]
    found = []
    for method in dict.fromkeys(loss.method for loss in losses):
        first, *others = (loss for loss in losses if loss.method == method)
        where = count(1 + len(others), "scenario") if others else first.scenario
        found.append(
            f"The old rows of {method} in {where} stay, marked as outdated, because {first.what}. "
            f"To see why: {replay(first.scenario, first.replicate, method)} . "
            "If these failures are right, add accept_failures=true."
        )
    for method, own in status[(status.ok == 0) & (status.failed > 0)].groupby("method", sort=False):
        scenario = own.scenario.iloc[0]
        rows = study.view(scenario).tables[str(method)].to_pandas()
        example = replay(scenario, rows.replicate[rows.status == "failed"].iloc[0], str(method))
        where = scenario if len(own) == 1 else count(len(own), "scenario")
        found.append(f"{method} failed on every replicate of {where}. To see why: {example}")
    errors = study.problems[study.problems.kind.str.startswith("metric ")].merge(status)
    failures = errors.groupby(["kind", "scenario"]).rows.sum()
    fitted = status.groupby("scenario").ok.sum()
    for kind in dict.fromkeys(kind for (kind, scenario), rows in failures.items() if rows == fitted[scenario]):
        found.append(f"The {kind} failed on every model of a scenario.")
    for scenario in status[status.excluded == status.wanted].scenario.unique():
        found.append(f"Every sample of {scenario} was excluded, so it has no results.")
    if undone := int(status.missing.sum() + status.to_replace.sum()):
        found.append(f"{count(undone, 'row')} could not be computed. Run the same command to go on.")
    if not found and status.outdated.ne("").any():
        found.append("Some of the rows that this run asked for are outdated.")
    return found
