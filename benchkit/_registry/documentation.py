"""What a plugin's class says of itself: its docstring, and the docstring under each of its options."""

import ast
import inspect
import itertools
import textwrap
from dataclasses import dataclass
from functools import cache

_SOURCE = "Source:"


@dataclass(frozen=True)
class Documentation:
    """A docstring in its parts, each on one line. A part that it lacks is empty."""

    summary: str
    """The first paragraph."""
    details: str
    source: str
    """The paragraphs that start with "Source:"."""


def docstring(cls: type) -> str:
    """The class's own, and never an inherited one, which would describe something else."""
    text = inspect.cleandoc(cls.__doc__ or "")
    # A dataclass with no docstring is given its signature as one.
    return "" if text.startswith(f"{cls.__name__}(") else text


def documentation(cls: type) -> Documentation:
    paragraphs = docstring(cls).replace(f"\n{_SOURCE}", f"\n\n{_SOURCE}").split("\n\n")
    summary, *others = (" ".join(paragraph.split()) for paragraph in paragraphs)
    sources = [paragraph for paragraph in others if paragraph.startswith(_SOURCE)]
    details = [paragraph for paragraph in others if paragraph not in sources]
    return Documentation(summary, " ".join(details), " ".join(sources))


def option_meaning(cls: type, option: str) -> str:
    """The docstring under the option, in this class or the nearest base that has one."""
    texts = (attribute_docstrings(base).get(option) for base in cls.__mro__)
    return " ".join(next(filter(None, texts), "").split())


@cache
def attribute_docstrings(cls: type) -> dict[str, str]:
    """The annotated attributes of a class's own body, each with the docstring under it. Empty without its source."""
    try:
        definition = ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0]
    except (OSError, TypeError, SyntaxError):
        return {}
    found = {}
    for line, following in itertools.pairwise([*getattr(definition, "body", ()), None]):
        if isinstance(line, ast.AnnAssign) and isinstance(line.target, ast.Name):
            text = following.value if isinstance(following, ast.Expr) else None
            found[line.target.id] = str(text.value) if isinstance(text, ast.Constant) else ""
    return found
