"""What the laws need of a kind of outcome. All of it comes from the `Outcome` contract, so no kind is named here."""

import numpy as np
from scipy.special import expit, logit

_CLIP = 1e-12
_LINKS = {
    "logit": (logit, expit),
    "cloglog": (lambda risk: np.log(-np.log1p(-risk)), lambda scores: -np.expm1(-np.exp(scores))),
}


def as_numbers(y, kind):
    """One number for each row, which is higher where a good model predicts more."""
    events = kind.events(y)
    return np.asarray(y if events is None else events)


def balanced_rows(y, kind):
    """The most rows that hold as many events as others. All rows, for a kind that has no events."""
    if (has_event := kind.events(y)) is None:
        return np.arange(len(y))
    events, others = np.flatnonzero(has_event == 1), np.flatnonzero(has_event == 0)
    count = min(len(events), len(others))
    return np.sort(np.concatenate([events[:count], others[:count]]))


def predictions(model, X, kind):
    return kind.predict(model, np.array(X))


def to_linear_scale(predicted, kind):
    """The scale on which a regression model of this outcome is linear."""
    return _LINKS[kind.link][0](np.clip(predicted, _CLIP, 1 - _CLIP)) if kind.link in _LINKS else predicted


def from_linear_scale(scores, kind):
    return _LINKS[kind.link][1](scores) if kind.link in _LINKS else scores
