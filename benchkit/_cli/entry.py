"""The command line: a subcommand if the first word names one, and otherwise a run."""

import atexit
import errno
import gc
import inspect
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import benchkit
from benchkit._cli.arguments import Parser, add_plugins, add_study, plugin_files
from benchkit._contracts.command import Command
from benchkit._errors import InputError, RunError, unknown

_MODULES = {
    "check": "check",
    "cite": "cite",
    "compare": "compare",
    "list": "listing",
    "new-plugin": "new_plugin",
    "protocol": "protocol",
    "remove": "remove",
    "replay": "replay",
    "report": "report",
    "sample-size": "sample_size",
    "status": "status",
    "sync": "sync",
    "ui": "ui",
    "validate": "validate",
}

_SECONDS_WITHOUT_COLLECTIONS = 3.0

HELP = """\
Benchmark clinical prediction methods by simulation.

Run a study. Running again computes only what is missing.
  benchkit                                one scenario, the default methods
  benchkit -m "scenario=glob(*)"          sweep all 60 scenarios
  benchkit +experiment=NAME               a published study; see benchkit list
  benchkit study=pilot replicates=200 "plugins=[my_method.py]"

Keys, as KEY=VALUE (with -m, KEY=A,B sweeps). Put "KEY=[A,B]" in double quotes.
  scenario=NAME     scenario.OPTION=VALUE        replicates=1000
  methods=[A,B]     method.LABEL.OPTION=VALUE    baseline=LABEL
  metrics=[A,B]     metric.LABEL.OPTION=VALUE    plugins=[FILE.py]
  study=default     output_dir=outputs           mlflow=true
  seed, solver, validation, validation_size      fixed for a study
  workers, timeout, retry_failed, accept_failures, key_measures
  replicates_per_job, hydra/launcher
  dry_run=true                                   only show the plan and its time
  precision.measure=NAME precision.mcse=0.005    add replicates until that precise
  goal.MEASURE=VALUE, search.tolerance=0.05      for sample-size
  search.vary=KEY                                search over another option

Flags
  -m, --multirun    -cd, --config-dir DIR    -cn, --config-name NAME
  --plugins FILE.py    --cfg job (print the config)    --info    --version
  -sc install=SHELL    tab completion for bash, zsh, fish or powershell

Commands. STUDY is a name or a folder; the default is the latest study.
  list              methods, metrics, scenarios, experiments, further commands
  sample-size ...   how many patients each method needs
  validate ...      fit to your whole cohort, and correct for optimism
  report [STUDY]    figures and tables, in one HTML file
  ui [STUDY]        open the runs in MLflow
  compare [STUDY]   paired differences from a baseline
  status [STUDY]    what is done, missing, excluded and failed
  remove [STUDY]    take a method or a scenario out of a study
  replay [STUDY] .. one fit in the foreground, with its traceback
  sync [STUDY]      rebuild the summaries and MLflow from the rows
  cite [STUDY]      the software, methods and commands behind a study
  protocol [STUDY]  a methods section in Markdown; or, from a run's keys, a plan
  new-plugin NAME   write a plugin package
  check [PLUGIN]    test that a plugin keeps the contracts
  help COMMAND      the arguments of one command
"""


class _Terminated(KeyboardInterrupt):
    pass


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:  # the process is this command alone, and not a program that calls `main`
        _skip_needless_collections()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    before = signal.signal(signal.SIGTERM, _terminate)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _dispatch(words)
    except InputError as error:
        return _fail(f"Error: {error}", 2)
    except RunError as error:
        return _fail(f"Error: {error} Nothing stored is lost.", 1)
    except KeyboardInterrupt as stop:
        message = "Stopped. Nothing stored is lost, and the same command goes on from there."
        return _fail(message, 128 + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT))
    except BrokenPipeError:  # as in `benchkit list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        remedy = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "Put that right"
        cause = f"{error.strerror}: {error.filename}" if error.filename else str(error)
        return _fail(f"Error: {cause}. {remedy} and run the same command; nothing stored is lost.", 1)
    finally:
        signal.signal(signal.SIGTERM, before)


def _skip_needless_collections() -> None:
    """Python's searches for garbage take a fifth of a short command, and find next to none as it starts and exits."""

    def resume() -> None:
        gc.freeze()  # so that later searches skip the libraries
        gc.enable()

    gc.disable()
    timer = threading.Timer(_SECONDS_WITHOUT_COLLECTIONS, resume)
    timer.daemon = True
    timer.start()
    atexit.register(gc.freeze)  # Python still clears the plugins' modules, which closes the files that they hold


def _dispatch(words: list[str]) -> int:
    if words[:1] == ["help"]:
        words = [*words[1:2], "--help"]
    if words and "=" not in words[0] and not words[0].startswith(("-", "~")):
        command = _find_command(words[0], words[1:])()
        parser = Parser(prog=f"benchkit {words[0]}", description=inspect.getdoc(command))
        if command.takes_study:
            add_study(parser)
        command.add_arguments(parser)
        if "--plugins" not in parser._option_string_actions and plugin_files(words) and words[0] not in _MODULES:
            add_plugins(parser)  # which is how the command itself was found
        return command.run(parser.parse(words[1:]))
    if {"-h", "--help", "--hydra-help", "help"}.intersection(words):
        print(HELP, end="")
        return 0
    if "--version" in words:
        print(f"benchkit {benchkit.__version__}")
        return 0
    if {"-sc", "--shell-completion"}.intersection(words):
        from benchkit._cli.completion import complete

        return complete(words, [*_MODULES, "help"])
    from benchkit._cli.sweep import sweep

    return sweep(words)


def _find_command(name: str, words: list[str]) -> type[Command]:
    if name in _MODULES:
        module = import_module(f"{__package__}.{_MODULES[name]}")
        classes = (value for value in vars(module).values() if isinstance(value, type) and issubclass(value, Command))
        return next(cls for cls in classes if cls.__module__ == module.__name__)
    from benchkit._registry.discovery import Registry

    further = {entry.name: entry.cls for entry in Registry.discover().entries("command")}
    if name not in further:
        further = {entry.name: entry.cls for entry in Registry.discover(plugin_files(words)).entries("command")}
    if name not in further:
        raise unknown("command", name, [*_MODULES, *further], "Settings are KEY=VALUE; see 'benchkit --help'.")
    return further[name]


def _terminate(*_: Any) -> NoReturn:
    raise _Terminated


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    _fail(f"Warning: {message}", 0)


def _fail(message: str, status: int) -> int:
    from benchkit._terminal.console import printable

    print(printable(message), file=sys.stderr)
    return status
