"""One KEY=VALUE word, read by Hydra's grammar and also in the forms that people type and that it lacks.

Those are paths with backslashes, commas or apostrophes, letters outside ASCII, and quoted keys in a mapping.
"""

import os
import re
import warnings
from dataclasses import replace
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Override, ValueType
from hydra.errors import HydraException

from benchkit._config.limits import NESTING, too_deep
from benchkit._config.literals import literal, setting
from benchkit._errors import InputError

MOST_JOBS = 100_000
_OPEN_GROUPS = ("scenario.", "method.", "metric.", "goal.")
_ROOT = r"(?:/|\\\\|[A-Za-z]:[\\/])"
_HYDRAS_OWN = re.compile(r"""^\[?['"] | ^\[?\{ | \$\{ | \\[,\ ] | \\{4} | ^choice\(""", re.VERBOSE)
_QUOTED = r"""(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")"""
_FOREIGN = re.compile(
    rf"(?P<lead>[{{,]\s*)(?P<key>{_QUOTED})(?=\s*:) | (?P<text>(?<![^\[{{(,:\s]){_QUOTED}) | [^\x00-\x7f] | ['<>&#~]",
    re.VERBOSE,
)


def parse(argument: str, parser: OverridesParser) -> Override:
    key, equals, value = argument.partition("=")
    if _depth(value) > NESTING:  # the grammar would run out of stack
        raise too_deep(key)
    if key.startswith(_OPEN_GROUPS):
        key = f"++{key}"  # options are declared by the plugins, so Hydra has not heard of them
    if key == "study" and not _HYDRAS_OWN.search(value.lstrip("{")):
        value = re.sub(r"\{([\w.:]+)\}", r"${\1}", value)  # no way to type "$" suits every shell
    value = _with_quoted_paths(key.lstrip("+"), value)
    spellings = [key + equals + value, f"{_encode(key)}={_encode(value, parser)}"]
    if not re.search(r"""[,\[\]{}]|^['"]|^\w+\(""", value):
        spellings.insert(1, f"{key}={literal(value)}")
    for spelling in spellings:
        try:
            override = parser.parse_overrides([spelling])[0]  # only this form can expand a glob
        except HydraException:
            continue
        if spelling is not spellings[-1]:
            return override
        line, name, content = key + equals + value, _decode(override.key_or_group), _decode(override._value)
        return replace(override, input_line=line, key_or_group=name, _value=content)
    raise InputError(
        f"Cannot read {argument!r}. Check its brackets, and put text with unusual characters "
        f"in quotes of its own, as in {setting('plugins', ['my (new) method.py'])}."
    )


def expand(override: Override) -> list[Override]:
    """An override for each of a sweep's values."""
    if not override.is_sweep_override():
        return [override]
    if not override.is_discrete_sweep():
        raise InputError(f"{typed(override)} has no list of values. Write them out, or use range(START,STOP,STEP).")
    values = list(islice(override.sweep_iterator(), MOST_JOBS + 1))
    if not values:
        raise InputError(f"{typed(override)} matches nothing. See 'benchkit list'.")
    check_job_count(len(values))
    singles = [replace(override, value_type=ValueType.ELEMENT, _value=value) for value in values]
    return [replace(one, input_line=f"{one.get_key_element()}={one.get_value_element_as_str()}") for one in singles]


def typed(override: Override) -> str:
    return str(override.input_line).removeprefix("++")


def check_job_count(jobs: int) -> None:
    if jobs > MOST_JOBS:
        raise InputError(f"This sweep has more than {MOST_JOBS:,} jobs, which is the limit.")


def _depth(value: str) -> int:
    """The most brackets that are open at one place."""
    steps = (1 if bracket in "[{(" else -1 for bracket in re.findall(r"[][{}()]", value))
    return max(accumulate(steps), default=0)


def _with_quoted_paths(key: str, value: str) -> str:
    """Hydra would split a path at its commas, and read the two backslashes of a network path as one."""
    is_folder = key == "output_dir"
    if not re.search(r"[^\w./-]", value, re.ASCII) or not (is_folder or re.search(r"[./\\]", value)):
        return value
    if _exists(value):
        return literal(value)
    if _HYDRAS_OWN.search(value):
        return value if re.search("['\"]", value) else re.sub(r"(?<=[\[,:])\\\\(?=\w)", r"\\\\\\\\", value)
    listed = re.fullmatch(r"\[(.*)\]", value)
    # A comma stands between two paths if it follows a file's extension or comes before a root.
    text = re.sub(rf"(\.[A-Za-z]\w{{0,7}}),\s*|,\s*(?={_ROOT})", "\\1\n", listed[1] if listed else value)
    paths = text.split("\n")
    if is_folder and re.fullmatch(r"[\w.-]+(,[\w.-]+)+", text):
        warnings.warn(
            f'output_dir={value} is one folder. To sweep it, write "output_dir=choice({value})".', stacklevel=1
        )
    if not (is_folder and not listed) and not all(re.match(_ROOT, path) or _exists(path) for path in paths):
        return value
    return literal(paths) if listed else ",".join(map(literal, paths))


def _exists(path: str) -> bool:
    return bool(path) and os.path.exists(os.path.expanduser(Path(path)))  # noqa: PTH110, PTH111 (these never raise)


def _encode(text: str, parser: OverridesParser | None = None) -> str:
    """Each piece that the grammar refuses becomes a plain word, which `_decode` turns back."""

    def word(match: re.Match[str]) -> str:
        if match["text"]:
            return match[0]
        piece = str(parser.parse_override(f"key={match['key']}").value()) if parser and match["key"] else match[0]
        return f"{match['lead'] or ''}_utf8_{piece.encode(errors='surrogatepass').hex()}_"

    return _FOREIGN.sub(word, text)


def _decode(value: Any) -> Any:
    if isinstance(value, str):
        return re.sub(
            r"_utf8_([0-9a-f]*)_", lambda match: bytes.fromhex(match[1]).decode(errors="surrogatepass"), value
        )
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if isinstance(value, dict):
        return {_decode(key): _decode(item) for key, item in value.items()}
    if isinstance(value, ChoiceSweep):
        return replace(value, list=_decode(value.list))
    return value
