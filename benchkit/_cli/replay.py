"""`benchkit replay`."""

import traceback
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from benchkit._cli.arguments import add_study
from benchkit._config.suitability import solver_for
from benchkit._contracts.command import Command
from benchkit._contracts.generator import Draw
from benchkit._contracts.sample import DEFAULT_FOLDS
from benchkit._errors import InputError, unknown
from benchkit._frozen import comparisons
from benchkit._planner.recorder import Recorder
from benchkit._registry.discovery import Registry
from benchkit._registry.fingerprint import Fingerprint
from benchkit._registry.options import build, rebuild
from benchkit._runner.observer import Observer
from benchkit._runner.replicate import ReplicateRunner
from benchkit._runner.streams import Streams
from benchkit._runner.task import LabelledMethod, ScenarioTask, data_digest
from benchkit._shell import command
from benchkit._store.columns import BOOKKEEPING
from benchkit._store.records import PluginRecord
from benchkit._store.spreadsheet import write_csv
from benchkit._study.reader import open_manifest
from benchkit._terminal.console import Terminal


class Replay(Command):
    """Rerun one scenario, replicate and method in the foreground, with its traceback. Stores nothing."""

    name = "replay"

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_study(parser, plugins="a plugin file that the study was run with")
        parser.add_argument("scenario", metavar="SCENARIO")
        parser.add_argument("replicate", metavar="REPLICATE", type=int, help="from 0, as in the stored rows")
        parser.add_argument("method", metavar="METHOD")
        parser.add_argument("--csv", metavar="FILE", type=Path, help="save the sample: predictors, outcome and fold")

    def run(self, arguments: Namespace) -> int:
        terminal = Terminal()
        task = _task(arguments, terminal)
        if arguments.csv:
            _check_target(arguments.csv, arguments.study, task)
        runner = ReplicateRunner(task, Observer())
        try:
            if arguments.csv:
                write_csv(
                    _sample(runner.draw(arguments.replicate), task, runner.streams, arguments.replicate), arguments.csv
                )
                terminal.say(f"Saved the sample as {arguments.csv}.")
            for plugin in task.plugins:
                plugin.warm_up()
            (row,) = runner.rows(arguments.replicate, [0], {})
        except (Exception, SystemExit):
            traceback.print_exc()
            return 1
        for column, value in row.items():
            if column not in (*BOOKKEEPING, "warnings"):
                terminal.say(f"{column:<24}{value}")
        return 0


def _task(arguments: Namespace, terminal: Terminal) -> ScenarioTask:
    manifest = open_manifest(arguments.study)
    see = f"See: {command('status', arguments.study)}"
    waiting = manifest.pending.get(arguments.scenario)  # a replacement that failed is what the user wants to see
    scenario = (
        waiting if waiting and arguments.method in waiting.results else manifest.scenarios.get(arguments.scenario)
    )
    if scenario is None:
        raise unknown("scenario", arguments.scenario, manifest.scenarios, see)
    if (result := scenario.results.get(arguments.method)) is None:
        raise unknown("method", arguments.method, scenario.results, see)
    if not 0 <= arguments.replicate < result.replicates:
        raise InputError(f"The replicates of {arguments.method} there are 0 to {result.replicates - 1}.")
    registry = Registry.discover(arguments.plugins)

    def required(kind: str, record: PluginRecord) -> Any:
        if record.name not in (entry.name for entry in registry.entries(kind)):
            raise InputError(
                f"The {kind} {record.name!r} came from {record.origin}, which is not loaded. "
                "Install it, or name its file with --plugins FILE."
            )
        plugin = build(registry.find(kind, record.name), record.non_default, registry)
        warn_if_edited(kind, record, plugin)
        return plugin

    def warn_if_edited(kind: str, record: PluginRecord, plugin: Any) -> None:
        if not comparisons.has_code(Fingerprint(plugin), record.code, record.origin):
            terminal.warn(f"The code of the {kind} {record.name!r} has changed since this row was stored.")

    generator = required("generator", scenario.generator)
    if not Recorder(registry).has_options(scenario.generator, generator):
        raise InputError(f"The data of {arguments.scenario!r} have changed, so its samples cannot be drawn again.")
    if scenario.outcome:
        warn_if_edited("outcome", scenario.outcome, generator.design().kind)
    records = (manifest.metrics[entry] for entry in result.metrics.values())
    metrics = tuple(filter(None, (rebuild("metric", it.name, it.non_default, registry) for it in records)))
    method = LabelledMethod(arguments.method, required("method", result.method), result.id, tuple(range(len(metrics))))
    return ScenarioTask(
        scenario=arguments.scenario,
        generator=generator,
        data_digest=data_digest(generator),
        methods=(method,),
        metrics=metrics,
        solver=solver_for(generator.design(), build(registry.find("solver", manifest.settings.solver), {})),
        settings=manifest.settings,
        attempt=0,
        stream=scenario.stream,
    )


def _check_target(target: Path, study: Path, task: ScenarioTask) -> None:
    if target.exists():
        raise InputError(f"{target} exists already. Remove it, or choose another name.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist.")
    if task.generator.confidential and target.resolve().is_relative_to(study.resolve()):
        raise InputError("This sample is patient data, which must stay out of the study's folder. Save it elsewhere.")


def _sample(draw: Draw, task: ScenarioTask, streams: Streams, replicate: int) -> pd.DataFrame:
    """Folds are numbered from 1, as R's `foldid` wants them."""
    names = task.generator.design().predictor_names or [f"x{at + 1}" for at in range(draw.X.shape[1])]
    method = task.methods[0].method
    n_folds = min(getattr(method, method.fold_option, DEFAULT_FOLDS), len(draw.y))
    outcome = task.generator.design().kind.columns(draw.y)
    frame = pd.DataFrame(draw.X, columns=[f"{name}_" if name in (*outcome, "fold") else name for name in names])
    return frame.assign(**outcome, fold=streams.splitter(replicate, len(draw.y), draw.groups)(n_folds) + 1)
