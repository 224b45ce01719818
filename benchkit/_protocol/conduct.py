"""The sections on how the simulation is run, and on what came of it. Each function yields blocks of Markdown."""

from collections import Counter
from collections.abc import Iterator, Sequence

import pandas as pd

from benchkit._contracts.measure import RESAMPLES
from benchkit._counts import count, count_between
from benchkit._protocol.markdown import bullets, gap
from benchkit._study.answers import Answer, read_answers
from benchkit._study.display import markdown_table, markdown_text
from benchkit._study.oddities import few_rows_notes
from benchkit._study.overview import design_caveats, key_measures, titles_of
from benchkit._study.reader import StudyReader

_MOST_REASONS = 20
_GOOD = {"low": "low", "high": "high"}


def validation(study: StudyReader, is_plan: bool) -> Iterator[str]:
    size = f"{study.settings['validation_size']:,}"
    if study.settings["validation"] == "sample":
        on_a_sample = f"on one sample of {size} new rows, which all models of a scenario share"
    else:
        on_a_sample = f"on {size} new rows for each replicate, with true values in place of outcomes where known"
    ways = {
        "exact": "in the whole population, with no sampling error",
        "sample": on_a_sample,
        "held_out": "on rows that were held out from its development sample",
    }
    opening = "The estimand is the performance of each fitted model in patients that it was not fitted to."
    if is_plan:
        setting = study.settings["validation"]
        otherwise = ways.get(setting) or f"{ways['exact']}, where the generator can do that, and else {on_a_sample}"
        yield opening
        yield f"A model is scored on any rows that its generator holds out. If none, it is scored {otherwise}."
    else:
        yield opening
        counts = sum((_ways_in(study, label) for label in study.records), start=pd.Series(0, index=list(ways)))
        yield "\n".join(f"- {count(int(n), 'model')} scored {ways[way]}." for way, n in counts.items() if n)
    yield "These metrics score the models to which they apply."


def _ways_in(study: StudyReader, scenario: str) -> "pd.Series[int]":
    ways = study.rows(scenario)["validation"].value_counts()
    return ways.reindex(["exact", "sample", "held_out"], fill_value=0)


def measures(study: StudyReader, is_plan: bool) -> Iterator[str]:
    yield (
        "Each measure summarises a metric over the replicates of one method in one scenario. Its Monte Carlo standard "
        f"error comes from its influence function where it has one, as a mean does, and else from {RESAMPLES} "
        "bootstrap resamples of the replicates."
    )
    key, rows = key_measures(study), []
    shown = study.measure_records.keys() if is_plan else set(study.summary.dropna(subset="value").measure)
    for name in dict.fromkeys([*key, *study.measure_records]):
        if name in shown:
            record = study.measure_records[name]
            good = f"near {record.best:g}" if isinstance(record.best, float) else _GOOD.get(str(record.best), "")
            rows.append([record.title + (" (key)" if name in key else ""), name, record.column, good])
    yield markdown_table(["Measure", "Name in the tables", "Summarises", "Good values"], rows)
    yield gap("why the key measures answer the aims.")


def replicates(study: StudyReader, is_plan: bool) -> Iterator[str]:
    yield f"Each scenario has {count_between(study.status.wanted.min(), study.status.wanted.max(), 'replicate')}."
    if not is_plan:
        yield from _stopping_rules(study)
        yield from _precision_reached(study)
        yield from _searches(study)
    yield gap("why this many replicates are enough.")


def _stopping_rules(study: StudyReader) -> Iterator[str]:
    rules = Counter(record.stopping_rule for record in study.records.values() if record.stopping_rule)
    for rule, scenarios in rules.items():
        yield f"In {count(scenarios, 'scenario')}, the latest run added replicates until {markdown_text(rule)}."


def _precision_reached(study: StudyReader) -> Iterator[str]:
    errors, titles = study.summary.dropna(subset="mcse").groupby("measure").mcse, titles_of(study)
    rows = [
        [titles[name], f"{errors.median()[name]:.2g}", f"{errors.max()[name]:.2g}"]
        for name in key_measures(study)
        if name in errors.groups
    ]
    if rows:
        yield "Over all scenarios and methods, the Monte Carlo standard errors of the key measures are:"
        yield markdown_table(["Measure", "Median error", "Largest error"], rows)


def _searches(study: StudyReader) -> Iterator[str]:
    answers, _ = read_answers(study)
    for key in dict.fromkeys(answer.key for answer in answers):
        own = [answer for answer in answers if answer.key == key]
        scenarios = count(len({label for answer in own for label in answer.tried}), "scenario")
        what = "for a sample size chose the size" if key is None else f"over {markdown_text(key)} chose its value"
        yield f"A search {what} and the replicates of {scenarios}, in rounds, from the results so far."
        yield f"{_tolerance(own)} Its answers are:"
        yield bullets(" ".join([f"{answer.scenario}:", answer.sentence, *answer.notes]) for answer in own)


def _tolerance(answers: Sequence[Answer]) -> str:
    tolerances = {answer.tolerance for answer in answers}
    if None in tolerances:
        return "The tolerance of the search was not recorded."
    within = " or ".join(f"±{100 * tolerance:g}%" for tolerance in sorted(filter(None, tolerances)))
    return f"The search was to stop once the 95% interval of an answer was within {within} of it."


def random_numbers(study: StudyReader) -> Iterator[str]:
    yield (
        f"The seed is {study.settings['seed']}. Each sample has a stream of its own from the generator PCG64, "
        "determined by the seed, the scenario's settings and the replicate's number. In a replicate, all methods are "
        "fitted to the same sample and are offered the same folds, so comparisons between them are paired. "
        "No result depends on the number of processes or on the order of the work."
    )
    if len({record.stream for record in study.records.values()}) < len(study.records):
        yield "Some scenarios share their streams, so their results are not independent."


def failures(study: StudyReader, is_plan: bool) -> Iterator[str]:
    yield (
        "A fit that fails is recorded with its reason, and its sample is not drawn again. A sample that the generator "
        "excludes is left out for every method. The measures leave both out, and each states how many replicates it "
        "rests on."
    )
    if is_plan:
        return
    if read_answers(study)[0]:
        yield "In a search, a sample with no fit counts against a goal that is a share or a quantile."
    counts = study.status.groupby("method", sort=False)[["wanted", "ok", "excluded", "failed", "missing"]].sum()
    rows = [[str(method), *(f"{n:,}" for n in numbers)] for method, *numbers in counts.itertuples()]
    yield markdown_table(["Method", "Samples", "Fitted", "Excluded", "Failed", "Not yet run"], rows)
    reasons = (
        study.problems.groupby(["method", "kind", "reason"]).rows.sum().sort_values(ascending=False, kind="stable")
    )
    if len(reasons):
        which = f"The {_MOST_REASONS} commonest of {len(reasons):,}" if len(reasons) > _MOST_REASONS else "The"
        yield f"{which} reasons for exclusions, failures and warnings:"
        rows = [[*about, f"{n:,}"] for about, n in reasons.head(_MOST_REASONS).items()]
        yield markdown_table(["Method", "Kind", "Reason", "Samples"], rows)


def caveats(study: StudyReader, is_plan: bool) -> Iterator[str]:
    lines = design_caveats(study, study.measure_records, study.records)
    if not is_plan:
        lines += [] if study.finished else ["The study is unfinished."]
        lines += [*study.caveats, *few_rows_notes(study, key_measures(study), study.records), *read_answers(study)[1]]
    yield bullets(lines) if lines else "benchkit has none to report."
    yield gap("the limits of the design.")


def software(study: StudyReader) -> Iterator[str]:
    yield markdown_text(versions(study))


def versions(study: StudyReader) -> str:
    return "; ".join(f"{package} {numbers}" for package, numbers in study.versions.items()) + "."
