"""`benchkit.run`: a study from Python."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, overload

from benchkit._config.composer import Composer
from benchkit._config.defaults import packaged
from benchkit._config.limits import check_nesting
from benchkit._config.request import JobConfig
from benchkit._config.resolve import resolve
from benchkit._contracts.generator import DataGenerator
from benchkit._errors import InputError
from benchkit._search.precision import run_requests
from benchkit._search.series import own_label
from benchkit._study.reader import open_study
from benchkit._study.study import Study


@overload
def run(*, dry_run: Literal[True], **settings: Any) -> None: ...
@overload
def run(**settings: Any) -> Study: ...
def run(**settings: Any) -> Study | None:
    """Run a study, or add to one, and return it. The keywords are the command line's keys.

    `methods` and `metrics` also take classes and instances, such as those defined in a notebook.
    `scenario` is a name, `{"name": NAME, OPTION: VALUE}`, a generator, `{LABEL: generator}`, or a list of these.
    With `dry_run=True`, it prints the plan and returns None.

    Raises `InputError` for a mistake in the call. Failed fits are rows, and are counted in `Study.status`.
    """
    studies, _ = run_requests(resolve(jobs_from(settings)))
    if not studies:
        return None
    (study,) = studies
    return Study(open_study(study.path, study.measure_code.discover, study.measure_code.live))


def jobs_from(settings: Mapping[str, Any]) -> list[JobConfig]:
    """A job for each scenario in the keywords of a call."""
    for key, value in settings.items():
        check_nesting(key, value)
    values = packaged() | dict(settings)
    scenarios = list(_scenarios(values["scenario"], Composer()))
    if not scenarios:
        raise InputError("scenario is empty. Name at least one; see 'benchkit list'.")
    return [JobConfig(values | {"scenario": own}, label, file, frozenset(settings)) for label, own, file in scenarios]


def _scenarios(given: Any, composer: Composer) -> Iterator[tuple[str, Any, dict[str, Any] | None]]:
    """Each scenario's name, its generator or settings, and the settings in its file if it has one."""
    if isinstance(given, list | tuple):
        for item in given:
            yield from _scenarios(item, composer)
    elif isinstance(given, DataGenerator):
        yield own_label(given), given, None
    elif isinstance(given, Mapping) and all(isinstance(item, DataGenerator) for item in given.values()):
        yield from ((str(label), generator, None) for label, generator in given.items())
    elif isinstance(given, str) or (isinstance(given, Mapping) and "name" in given):
        options = {"name": given} if isinstance(given, str) else dict(given)
        name = str(options.pop("name"))
        file = composer.scenario(name)
        if unset := [key for key, value in (file | options).items() if isinstance(value, str) and value == "???"]:
            key = unset[0]
            raise InputError(f"This scenario needs a value for {key!r}: pass {{'name': {name!r}, {key!r}: ...}}.")
        yield name, file | options, file
    else:
        raise InputError(f"scenario must be a name, {{'name': NAME, OPTION: VALUE}} or a generator, not {given!r}.")
