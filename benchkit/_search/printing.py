"""The tables and sentences at the end of a search."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

from benchkit._study.answers import MET_THROUGHOUT, Answer, GoalCurve
from benchkit._study.overview import with_error
from benchkit._terminal.console import Terminal

_MOST_SENTENCES = 12


def show_answers(terminal: Terminal, answers: Sequence[Answer]) -> None:
    for (scenario, goal, key), group in groupby(answers, key=lambda it: (it.scenario, it.goal, it.key)):
        own = list(group)
        terminal.say(f"\n{scenario}", "bold")
        terminal.note(f"Goal: {goal}")
        terminal.say()
        header = ["method", key or "patients", "95% interval", "events", "replicates"]
        _show_table(terminal, header, [_row(answer) for answer in own], own)
        _show_rules(terminal, own)
        for answer in own:
            lines = [answer.sentence] if answer.status != "found" or len(answers) <= _MOST_SENTENCES else []
            lines += [*_what_decides(answer), *(f"Note on {answer.method}: {note}" for note in answer.notes)]
            for line in [*lines, ""] if lines else []:
                terminal.note(line)


def _show_table(terminal: Terminal, header: list[str], rows: list[list[str]], answers: Sequence[Answer]) -> None:
    """The column of events is left out where the design counts none, as for an outcome that is a measurement."""
    if all(answer.event_rate is None for answer in answers):
        place = header.index("events")
        header, *rows = [[*line[:place], *line[place + 1 :]] for line in (header, *rows)]
    terminal.table(header, rows)


def _row(answer: Answer) -> list[str]:
    replicates = f"{sum(answer.tried.values()):,}"
    if answer.size is None:
        return [answer.method, answer.status, "-", "-", replicates]
    events = "-" if answer.events is None else f"{answer.events:,}"
    if answer.status in MET_THROUGHOUT:
        return [answer.method, f"{answer.size:,} {_or_beyond(answer)}", "-", events, replicates]
    interval = " to ".join("?" if end is None else f"{end:,}" for end in (answer.low, answer.high))
    return [answer.method, f"{answer.size:,}", interval, events, replicates]


def _or_beyond(answer: Answer) -> str:
    if answer.varied is None:
        return "or fewer"
    return "or less" if answer.varied.find == "smallest" else "or more"


def _by_measure(answer: Answer) -> dict[str, GoalCurve]:
    """One curve for each measure. Of the two for a measure with two bounds, it is the one that is met last."""
    sign = -1 if answer.varied and answer.varied.find == "largest" else 1
    curves = sorted(answer.curves, key=lambda curve: sign * curve.size if curve.size else -math.inf)
    return {curve.measure: curve for curve in answer.curves} | {curve.measure: curve for curve in curves}


def _what_decides(answer: Answer) -> list[str]:
    curves = _by_measure(answer).values()
    if len(curves) < 2 or not answer.decided_by:
        return []
    lines = [f"The goal that decides is: {answer.decided_by}."]
    if answer.size:
        beyond = _or_beyond(answer)
        sizes = (f"about {it.size:,}" if it.size else f"about {it.points[0].size:,} {beyond}" for it in curves)
        alone = "; ".join(f"{curve.title}, {size}" for curve, size in zip(curves, sizes, strict=True))
        lines.append(f"{'Values' if answer.varied else 'Patients'} for each goal alone: {alone}.")
    return lines


def _show_rules(terminal: Terminal, answers: Sequence[Answer]) -> None:
    titles = {measure: curve.title for answer in answers for measure, curve in _by_measure(answer).items()}
    rows = []
    # Methods that fit different numbers of parameters have different sizes.
    by_formula = defaultdict(list)
    for answer in answers:
        for rule in answer.rules:
            by_formula[rule.name].append((answer, rule))
    for sizes in by_formula.values():
        for answer, rule in sizes:
            points = [curve.at(rule.size) if (curve := _by_measure(answer).get(name)) else None for name in titles]
            cells = [with_error(it.value, it.mcse or 0) if it and it.value is not None else "-" for it in points]
            if not any(points):
                cells[0] = "beyond the limits"
            events = "-" if answer.event_rate is None else f"{rule.size * answer.event_rate:,.0f}"
            rows.append([rule.title, answer.method, f"{rule.size:,}", events, *cells])
    if rows:
        size = "value" if answers[0].varied and answers[0].event_rate is None else "patients"
        terminal.say("What the usual formulas would achieve (Monte Carlo standard errors in brackets)", "bold")
        _show_table(terminal, ["formula", "method", size, "events", *titles.values()], rows, answers)
    for rule in answers[0].rules if answers[0].varied else ():
        terminal.note(f"{rule.title}: {'; '.join(f'{size:,} for {name}' for name, size in rule.criteria.items())}.\n")
