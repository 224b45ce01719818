"""A correction that reaches some of a method's options outdates the rows of those, and no others."""

from dataclasses import dataclass

import benchkit
from benchkit._registry.corrections import corrections_of, corrections_of_setting

DESIGN = benchkit.Design(sample_size=10, n_predictors=1)
CORRECTED = """    revision = 1
    scale: float = 4.0

    @classmethod
    def corrections_since_revision(cls, options, design):
        return ["large scales were wrong"] if options["scale"] > 3 else []
"""


def test_only_the_rows_that_a_correction_reaches_are_computed_again(toy, inline_workers):
    methods = "[moments,{name:moments,label:small,scale:2}]"
    toy.edit("    scale: float = 4.0\n", "    revision = 1\n    scale: float = 4.0\n")
    toy.run(methods=methods)
    toy.edit("    revision = 1\n    scale: float = 4.0\n", CORRECTED)
    said = toy.run(methods=methods).out
    assert "Recomputing moments: large scales were wrong" in said and "12 rows to compute" in said
    assert "nothing to do" in toy.run(methods=methods).out


@dataclass(frozen=True)
class Corrected(benchkit.Method):
    name = "corrected"
    how: str = "wrong"
    base: benchkit.Method | None = None

    @classmethod
    def corrections_since_revision(cls, options, design):
        return ["it was wrong"] if options["how"] == "wrong" else []

    def fit(self, sample):
        raise NotImplementedError


def test_a_correction_is_found_inside_a_method_both_live_and_as_recorded():
    classes = {"corrected": Corrected}
    assert corrections_of(Corrected("right", Corrected()), DESIGN) == ["it was wrong"]
    assert corrections_of(Corrected("right"), DESIGN) == []
    assert corrections_of_setting({"name": "other", "bases": ["ml", "corrected"]}, classes, DESIGN) == ["it was wrong"]
    assert (
        corrections_of_setting({"name": "other", "base": {"name": "corrected", "how": "right"}}, classes, DESIGN) == []
    )
