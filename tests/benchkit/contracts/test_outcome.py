"""Times to event, in the forms that other libraries hand over."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import benchkit

DAYS = [1.5, 30.0, 400.0]
EVENT = [1, 0, 1]
DURATIONS = pd.to_timedelta(DAYS, unit="D")
DATES = pd.to_datetime(["2020-01-02", "2020-03-04", "2021-05-06"])


@pytest.mark.parametrize(
    "time",
    [
        DURATIONS,
        pd.Series(DURATIONS),
        pd.Series(DURATIONS).astype("timedelta64[s]"),
        pd.Series(DURATIONS).astype(pd.ArrowDtype(pa.duration("us"))),
        pd.Series(DURATIONS).astype("category"),
        DURATIONS.to_numpy(),
        list(DURATIONS),
        list(DURATIONS.to_numpy()),
        [datetime.timedelta(days=days) for days in DAYS],
    ],
)
def test_durations_count_in_days(time):
    assert benchkit.Survival(time, EVENT).time.tolist() == DAYS


@pytest.mark.parametrize("unit", ["Y", "M", "D", "h"])
def test_a_unit_that_was_chosen_stays(unit):
    assert benchkit.Survival(np.array([1, 2, 30], f"timedelta64[{unit}]"), EVENT).time.tolist() == [1, 2, 30]


@pytest.mark.parametrize(
    "time",
    [DATES, pd.Series(DATES.tz_localize("UTC")), DATES.to_numpy("datetime64[D]"), DATES.date, DATES.to_period("M")],
)
def test_dates_are_refused(time):
    with pytest.raises(benchkit.InputError, match=r"these are dates|must be numbers"):
        benchkit.Survival(time, EVENT)


@pytest.mark.parametrize(
    "time", [pd.to_timedelta([1, None, 3], unit="D"), np.array([1, "NaT", 3], "m8[D]"), [DURATIONS[0], None, pd.NaT]]
)
def test_a_missing_duration_is_refused(time):
    with pytest.raises(benchkit.InputError, match="must be finite"):
        benchkit.Survival(time, EVENT)


@pytest.mark.parametrize("horizon", [pd.Timedelta(days=30), np.timedelta64(30, "D"), np.timedelta64(30, "ns")])
def test_the_horizon_is_a_plain_number(horizon):
    with pytest.raises(benchkit.InputError, match="plain number"):
        benchkit.score(benchkit.Survival(DURATIONS, EVENT), [0.3, 0.2, 0.1], horizon)


@pytest.mark.parametrize("keywords", [{}, {"horizon": 30}])
@pytest.mark.parametrize("order", [["dead", "days"], ["days", "dead"]])
def test_scikit_survivals_outcome_is_named(keywords, order):
    y = pd.DataFrame({"dead": np.array(EVENT, bool), "days": DAYS})[order].to_records(index=False)
    advice = r"scikit-survival.*Survival\(time=y\['days'\], event=y\['dead'\]\)"
    with pytest.raises(benchkit.InputError, match=advice):
        benchkit.fit("ml", np.eye(3), y, **keywords)
    with pytest.raises(benchkit.InputError, match=advice):
        benchkit.score(y, [0.3, 0.2, 0.1], **keywords)
