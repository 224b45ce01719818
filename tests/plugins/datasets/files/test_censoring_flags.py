"""Censoring is never taken for the event in silence, and the value that a message suggests is the event."""

import numpy as np
import pyreadstat
import pytest

from benchkit_plugins.datasets.files.cache import table_of

FOLLOW_UP = {"time": "days", "horizon": 1000}
TYPED = ["scenario.time=days", "scenario.horizon=1000"]


@pytest.fixture
def coded(followed, save):
    """The cohort with its status under another name, and with other values for censoring and for the event."""

    def coded(name, censored, event):
        status = np.where(followed.died, event, np.resize(censored, len(followed)))
        return save(followed.drop(columns="died").assign(**{name: status}))

    return coded


@pytest.fixture
def right(followed, save, read):
    return read(save(followed), **FOLLOW_UP).digest


@pytest.mark.parametrize(
    ("name", "censored", "event", "option"),
    [
        ("censored", "yes", "no", "event"),
        ("isCensored", True, False, "event"),
        ("CNSR", 1, 0, "event"),
        ("OS_CNSR", [1, 2], 0, "censored"),
        ("CNSR", [1, 2, 3, 4, 5, 6, 7], 0, "censored"),
        ("censor", 1, 0, "event"),
        ("cens", 1, 0, "event"),
        ("OSCENS", 1, 0, "event"),
        ("alive", 1, 0, "event"),
        ("survive", "yes", "no", "event"),
        ("Alive_at_last_contact", "Y", "N", "event"),
        ("survived", 1, 0, "event"),
        ("event_free", 1, 0, "event"),
        ("OS_STATUS", "0:LIVING", "1:DECEASED", "event"),
        ("DFS_STATUS", "0:DiseaseFree", "1:Recurred/Progressed", "event"),
        ("status", "0:Other", "1:Stroke", "event"),
        ("status", "no relapse", "relapse", "event"),
        ("status", ["Alive with disease", "Lost to follow-up"], "Died of disease", "censored"),
    ],
)
def test_the_run_asks_and_the_advice_is_right(name, censored, event, option, coded, right, refusal, with_advice):
    file = coded(name, censored, event)
    message = refusal(file, outcome=name, **FOLLOW_UP)
    table = table_of(with_advice(message, option, file, f"scenario.outcome={name}", *TYPED))
    assert (table.digest, table.cautions) == (right, ())


def test_reasons_for_censoring_need_not_be_listed(coded, right, read):
    assert read(coded("CNSR", [1, 2, 3], 0), "CNSR", event=0, **FOLLOW_UP).digest == right


@pytest.mark.parametrize(
    ("name", "censored", "event"),
    [
        ("censored", "censored", "relapse"),
        ("censored", "censored", "not censored"),
        ("alive", "alive", "dead"),
        ("dead_or_alive", 0, 1),
        ("uncensored", 0, 1),
        ("death_censored_graft_loss", 0, 1),
        ("relapse_free_status", 0, 1),
        ("census_death", 0, 1),
    ],
)
def test_a_status_that_is_plain_runs_without_a_word(name, censored, event, coded, right, read):
    table = read(coded(name, censored, event), name, **FOLLOW_UP)
    assert (table.digest, table.cautions) == (right, ())


def test_cens_as_r_has_it_runs_with_a_note_where_the_longest_follow_up_bears_that_out(followed, save, read, refusal):
    ended = followed.assign(died=followed.died * (followed.days < 1200), days=followed.days.clip(upper=1200))
    table = read(save(ended.rename(columns={"died": "cens"})), "cens", **FOLLOW_UP)
    assert table.digest == read(save(ended), **FOLLOW_UP).digest
    assert "Is that right?" in table.cautions[0]
    reversed_file = save(ended.assign(cens=1 - ended.died).drop(columns="died"))
    assert "Say which is the event" in refusal(reversed_file, outcome="cens", **FOLLOW_UP)


@pytest.mark.parametrize("name", ["survival", "in_remission", "v7"])
def test_censoring_under_any_name_gets_a_note_where_it_ends_the_longest_follow_up(
    name, followed, save, read, with_advice
):
    ended = followed.assign(died=followed.died * (followed.days < 1200), days=followed.days.clip(upper=1200))
    right = read(save(ended), **FOLLOW_UP)
    file = save(ended.assign(**{name: 1 - ended.died}).drop(columns="died"))
    (caution,) = read(file, name, **FOLLOW_UP).cautions
    table = table_of(with_advice(caution, "event", file, f"scenario.outcome={name}", *TYPED))
    assert (table.digest, table.cautions, right.cautions) == (right.digest, (), ())
    assert not read(file, name, event=1, **FOLLOW_UP).cautions


def test_1_and_2_are_read_as_in_r_with_a_question(coded, right, read, refusal):
    table = read(coded("status", 1, 2), "status", **FOLLOW_UP)
    assert table.digest == right
    assert "as in R's Surv. Is that right?" in table.cautions[0]
    assert "Say which is the event" in refusal(coded("alive", 1, 2), outcome="alive", **FOLLOW_UP)
    for censored, event in (1, 2), (2, 1):
        assert "scenario.event='2'" in refusal(coded("status", censored, event), outcome="status")


def test_labels_that_contradict_the_codes_0_and_1_are_asked_about(followed, save, refusal):
    labels = {"died": {0: "Died of disease", 1: "Alive with disease"}}
    pyreadstat.write_sav(
        followed.assign(died=1 - followed.died), file := save("", ".sav"), variable_value_labels=labels
    )
    assert "if it is 'Died of disease'" in refusal(file, **FOLLOW_UP)


def test_a_flag_that_is_the_same_for_all_is_not_all_events(coded, read, refusal):
    assert "has only '1'" in refusal(coded("censored", 1, 1), outcome="censored", **FOLLOW_UP)
    assert "scenario.event='0'" in refusal(coded("CNSR", 0, 0), outcome="CNSR", **FOLLOW_UP)
    assert read(coded("CNSR", 0, 0), "CNSR", event=0, **FOLLOW_UP).n_events > 100


def test_a_choice_that_looks_reversed_runs_with_a_note(coded, read):
    assert "Is that right?" in read(coded("CNSR", [1, 2], 0), "CNSR", censored=(0, 2), **FOLLOW_UP).cautions[0]
    assert "its absence" in read(coded("s", "0:LIVING", "1:DEAD"), "s", event="0:LIVING", **FOLLOW_UP).cautions[0]


def test_survival_as_a_binary_outcome_runs_with_a_note(cohort, save, read):
    table = read(save(cohort.rename(columns={"died": "survived"})), "survived")
    assert table.digest == read(save(cohort)).digest
    assert "scenario.event='0'" in table.cautions[0]


def test_a_row_of_totals_is_not_taken_for_a_third_status(followed, save, refusal):
    file = save(followed[["age", "days", "died"]].to_csv(index=False) + f"14000,90000,{followed.died.sum()}\n")
    for options in (FOLLOW_UP, {"drop": "days"}):
        message = refusal(file, **options)
        assert "in row 242, which is the sum of the rows above" in message
        assert "scenario.censored" not in message


def test_a_flag_among_the_predictors_is_pointed_out(followed, save, typed):
    notice = typed(save(followed.assign(censored=1 - followed.died)), *TYPED).design().notice
    assert "'censored': is named like a flag of censoring" in notice
