"""A study's protocol, in the order of ADEMP."""

from collections.abc import Sequence
from dataclasses import dataclass

from benchkit._protocol import conduct, design
from benchkit._protocol.markdown import code_block, gap
from benchkit._registry.discovery import Registry
from benchkit._study.display import markdown_text
from benchkit._study.reader import StudyReader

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
    """Markdown. With an `intention` it is a plan, and `study` holds the settings of a run and no rows."""
    is_plan = intention is not None
    stopping_rules = map(markdown_text, intention.stopping_rules if intention else ())
    first, *others = conduct.replicates(study, is_plan)
    sections = {
        "Aims": [gap("the question that the study answers.")],
        "Data-generating mechanisms": design.mechanisms(study, registry),
        "Estimands": [*conduct.validation(study, is_plan), *design.metrics(study, registry)],
        "Methods": design.methods(study, registry),
        "Performance measures": conduct.measures(study, is_plan),
        "Replicates": [first, *stopping_rules, *others],
        "Random numbers": conduct.random_numbers(study),
        "Failures": conduct.failures(study, is_plan),
        "Caveats": conduct.caveats(study, is_plan),
        "Software": conduct.software(study),
        "Commands": [code_block([intention.command] if intention else study.commands())],
    }
    what = (
        "the plan of a simulation study, written from its settings" if is_plan else "the record of a simulation study"
    )
    blocks = [f"# {'Plan' if is_plan else 'Protocol'}: {markdown_text(study.name)}", f"This is {what}. {_ADEMP}"]
    for title, own in sections.items():
        blocks += [f"## {title}", *filter(None, own)]
    return "\n\n".join(blocks) + "\n"
