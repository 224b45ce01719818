"""The methods section of a validation on a whole cohort, which has no truth and no replicates."""

from collections.abc import Iterable

from benchkit._protocol import conduct, design, mechanisms
from benchkit._protocol.markdown import bullets, gap
from benchkit._registry.discovery import Registry
from benchkit._study.reader import StudyReader
from benchkit._study.validations import caveats_of_cohorts, validation_table, validation_tables


def sections(study: StudyReader, registry: Registry, is_plan: bool) -> dict[str, Iterable[str]]:
    """Blocks of Markdown by their heading. Every scenario of `study` is a whole cohort."""
    caveats = caveats_of_cohorts(study)
    if not is_plan:
        notes = (note for table in validation_tables(study, validation_table(study)) for note in table.notes)
        caveats = list(dict.fromkeys([*notes, *study.caveats]))
    return {
        "Aims": [gap("what the models are to predict, and in whom.")],
        "Data": [*mechanisms.cohorts(study, registry), gap("how the patients were recruited and measured.")],
        "Methods": design.methods(study, registry),
        "Internal validation": [
            "Each method is fitted once, to the whole cohort. A model's scores on those same rows are its apparent "
            "performance. Its performance in new patients is not known, and is estimated as follows.",
            *design.metrics(study, registry),
            f"The seed is {study.settings['seed']}, and all methods get the same resamples. A resample with no fit is "
            "counted and left out, and is not drawn again.",
        ],
        "Caveats": [bullets(caveats), gap("the limits of the cohort.")],
        "Software": conduct.software(study),
    }
