"""The three ways to state how large a scenario's samples are.

Each is a column of `Study.scenarios`, for every generator. A generator's option of one of these names is taken to mean
the same, so scenarios that differ only in such options are one design at several sizes.
"""

ROWS = "sample_size"
EVENTS = "events"
EVENTS_PER_VARIABLE = "epv"

SIZES = (ROWS, EVENTS_PER_VARIABLE, EVENTS)
TITLES = {EVENTS_PER_VARIABLE: "EPV"}
