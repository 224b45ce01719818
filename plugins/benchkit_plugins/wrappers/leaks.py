"""The warning for a base that holds rows out after its wrapper has used the outcomes of all of them."""

import warnings

import benchkit
from benchkit_plugins.inner_models import methods_in
from benchkit_plugins.methods.scikit_learn import ScikitLearn, parts
from benchkit_plugins.wrappers.wrapper import Wrapper


def warn_of_leak(wrapper: Wrapper, sample: benchkit.Sample, what: str) -> None:
    """Warn if a method in the base may hold rows out. `what` carries the outcomes, in the plural."""
    verdicts = [(method.name, _holds_rows_out(method, sample)) for method in methods_in(wrapper.base)]
    if certain := [name for name, verdict in verdicts if verdict]:
        leak = f"the rows that {certain[0]!r} trains on and those that it tests on, so it shrinks too little"
    elif possible := [name for name, verdict in verdicts if verdict is None]:
        leak = f"the folds that {possible[0]!r} is given. If it cross-validates, it shrinks too little"
    else:
        return
    advice = f"Put 'tuned', 'bu' or 'recalibrated' outside {wrapper.name!r}, to test on rows that it has not seen."
    warnings.warn(f"{what} leak between {leak}. {advice}", stacklevel=1)


def _holds_rows_out(method: benchkit.Method, sample: benchkit.Sample) -> bool | None:
    """Whether it cross-validates or validates by the bootstrap. None if it only takes folds, as a script in R does."""
    if isinstance(method, ScikitLearn):
        return any(hasattr(part, "cv") for part in parts(method.classifier(sample)))
    return getattr(method, "holds_rows_out", None if hasattr(method, "n_folds") else False)
