"""A study's protocol, in the order of ADEMP."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from benchkit._protocol import conduct, design, mechanisms, validation
from benchkit._protocol.markdown import code_block, gap
from benchkit._registry.discovery import Registry
from benchkit._study.display import markdown_text
from benchkit._study.reader import StudyReader
from benchkit._study.validations import simulated, validated

_ADEMP = (
    "It follows the ADEMP structure of Morris, White and Crowther (2019): aims, data-generating mechanisms, estimands, "
    "methods and performance measures."
)


@dataclass(frozen=True)
class Intention:
    """What the keys of a run say that a study does not record."""

    command: str
    stopping_rules: Sequence[str]


def protocol(study: StudyReader, registry: Registry, intention: Intention | None = None) -> str:
    """Markdown. With an `intention` it is a plan, and `study` holds the settings of a run and no rows.

    A study that holds both simulations and whole cohorts gets a document for each.
    """
    parts = ((_of_simulations, simulated(study)), (_of_cohorts, validated(study)))
    return "\n".join(write(study.only(scenarios), registry, intention) for write, scenarios in parts if scenarios)


def _of_cohorts(study: StudyReader, registry: Registry, intention: Intention | None) -> str:
    opening = f"This is the {'plan' if intention else 'record'} of an internal validation of prediction models."
    return _document(study, intention, opening, validation.sections(study, registry, intention is not None))


def _of_simulations(study: StudyReader, registry: Registry, intention: Intention | None) -> str:
    is_plan = intention is not None
    stopping_rules = map(markdown_text, intention.stopping_rules if intention else ())
    first, *others = conduct.replicates(study, is_plan)
    sections = {
        "Aims": [gap("the question that the study answers.")],
        "Data-generating mechanisms": mechanisms.generators(study, registry),
        "Estimands": [*conduct.validation(study, is_plan), *design.metrics(study, registry)],
        "Methods": design.methods(study, registry),
        "Performance measures": conduct.measures(study, is_plan),
        "Replicates": [first, *stopping_rules, *others],
        "Random numbers": conduct.random_numbers(study),
        "Failures": conduct.failures(study, is_plan),
        "Caveats": conduct.caveats(study, is_plan),
        "Software": conduct.software(study),
    }
    what = (
        "the plan of a simulation study, written from its settings" if is_plan else "the record of a simulation study"
    )
    return _document(study, intention, f"This is {what}. {_ADEMP}", sections)


def _document(
    study: StudyReader, intention: Intention | None, opening: str, sections: Mapping[str, Iterable[str]]
) -> str:
    blocks = [f"# {'Plan' if intention else 'Protocol'}: {markdown_text(study.name)}", opening]
    commands = code_block([intention.command] if intention else study.commands())
    for title, own in {**sections, "Commands": [commands]}.items():
        blocks += [f"## {title}", *filter(None, own)]
    return "\n\n".join(blocks) + "\n"
