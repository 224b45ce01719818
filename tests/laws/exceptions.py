"""Every exception to the laws, with its statistical reason.

An exception puts a weaker claim in a law's place wherever one can be made. It describes what a method is by its
definition, and is never the answer to a fault.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum


class Instead(Enum):
    """What is asked in place of the law."""

    BUT_FOR_THE_LEVEL = "laws 1 and 2 hold once the intercept is corrected"
    APPROACHES_SLOWLY = "law 1: its error may be twice the limit"
    BEATS_NO_MODEL = "law 1: its error is well below that of giving everyone the mean"
    ONLY_WITH_FEW_GAPS = "law 2 is asked only where two predictors have gaps, with twice the rows for a wrapper outside"
    OR_NEAR_MAXIMUM_LIKELIHOOD = "law 2: the factor applies to its base's error or to that of ml, whichever is larger"
    TWICE_THE_ROWS = "law 2 is asked with twice the rows"
    LARGER_FACTOR = "law 2: the factor is a fifth larger"
    SAME_UP_TO_A_LINE = "law 3: its linear predictor is a rising line in its base's"
    COPIES_MAY_LEAK = "law 4 is not asked of the nearest row, in its folds and those inside it"
    WARNS_OF_ITS_LEAK = "law 4 is not asked of the folds inside it, in a fit that warns of the leak"
    TRENDS_MAY_LEAK = "law 4 is not asked of the linear trend, in its folds and those inside it"
    ORDER_AS_A_SEED = "law 5: another order changes no more than another seed does"
    UNITS_AS_A_SEED = "law 5: other units change no more than another seed does"


@dataclass(frozen=True)
class Exempt:
    applies: Callable
    """Takes one method of a case, and whether that is handed gaps."""
    instead: tuple[Instead, ...]
    reason: str


def method(name=None, with_gaps=False, **options):
    """Matches the method of this name, or any, with these options. With `with_gaps`, only where it is handed some."""
    return lambda found, gaps: (
        name in (None, found.name)
        and (gaps or not with_gaps)
        and all(getattr(found, option, None) == value for option, value in options.items())
    )


def splits_twice(found, gaps):
    """Matches a wrapper that fits its base to folds, where that base is another such wrapper."""
    pair = found, getattr(found, "base", None)
    return all(getattr(each, "name", "") in ("tuned", "recalibrated") and each.holds_rows_out for each in pair)


EXCEPTIONS = [
    Exempt(
        method("resampled"),
        (Instead.BUT_FOR_THE_LEVEL,),
        "It fits a population with another event rate, which moves the intercept by the log of the sampling ratio.",
    ),
    Exempt(
        method("censored"),
        (Instead.BUT_FOR_THE_LEVEL, Instead.BEATS_NO_MODEL),
        "It predicts the risk in a world without the competing event, which is higher, and most of all at high risks.",
    ),
    Exempt(
        method(rule="1se"),
        (Instead.APPROACHES_SLOWLY,),
        "It gives up one standard error of deviance, so its error of risk falls only as the fourth root of the rows.",
    ),
    Exempt(
        method("random_forest"),
        (Instead.BEATS_NO_MODEL,),
        "With leaves of a fixed size, a forest's variance does not fall as the sample grows.",
    ),
    Exempt(
        method("imputed", how="complete_cases", with_gaps=True),
        (Instead.ONLY_WITH_FEW_GAPS,),
        "With 30% missing in each of nine predictors, 4 rows in 100 are complete. With two predictors, half are.",
    ),
    Exempt(
        method("imputed", indicators=True, with_gaps=True),
        (Instead.LARGER_FACTOR,),
        "It doubles the parameters, which is all that the factor allows for, and has only 70% of the values besides. "
        "The root of 1 / 0.7 is 1.2.",
    ),
    Exempt(
        splits_twice,
        (Instead.TWICE_THE_ROWS,),
        "With three folds inside three, nine fits have 4/9 of the rows each, and one that is separated fails the row.",
    ),
    Exempt(
        method("stepwise"),
        (Instead.OR_NEAR_MAXIMUM_LIKELIHOOD,),
        "It selects by unpenalised fits, and no shrinkage afterwards brings back a true predictor that they dropped.",
    ),
    Exempt(
        method("bu"),
        (Instead.SAME_UP_TO_A_LINE,),
        "Every finite sample has some optimism, so there is always a factor to apply.",
    ),
    Exempt(
        method("recalibrated"),
        (Instead.SAME_UP_TO_A_LINE,),
        "Only an unpenalised intercept is calibrated already, and an out-of-fold slope is never exactly 1.",
    ),
    Exempt(
        method("resampled", keep_together=False),
        (Instead.COPIES_MAY_LEAK, Instead.TRENDS_MAY_LEAK),
        "The option exists to show what copies in other folds do.",
    ),
    Exempt(
        method(modified_tuning=True),
        (Instead.COPIES_MAY_LEAK, Instead.TRENDS_MAY_LEAK),
        "As published, it draws rows with replacement before it splits them. Only λ is taken from those folds.",
    ),
    Exempt(
        method("resampled", how="smote"),
        (Instead.WARNS_OF_ITS_LEAK,),
        "A new row has two parents, and no split keeps every row with both. `tuned` outside it has no leak.",
    ),
    Exempt(
        method("stepwise"),
        (Instead.TRENDS_MAY_LEAK,),
        "By definition it selects on all its rows, before its base splits them. Folds outside it repeat the selection.",
    ),
    Exempt(
        method("resampled", how="smote"),
        (Instead.UNITS_AS_A_SEED,),
        "As published, and in imbalanced-learn, neighbours are nearest in the predictors' own units.",
    ),
    Exempt(
        method("random_forest"),
        (Instead.ORDER_AS_A_SEED,),
        "Each split draws its candidates by their place.",
    ),
    Exempt(
        method("local_shrinkage"),
        (Instead.ORDER_AS_A_SEED,),
        "The sampler hands out its random numbers by place.",
    ),
    Exempt(
        method("imputed", how="multiple", with_gaps=True),
        (Instead.ORDER_AS_A_SEED,),
        "The imputations hand out their random numbers by place.",
    ),
]


@dataclass(frozen=True)
class Optimistic:
    """An estimate of performance that law 4 lets keep a share of the apparent score on noise."""

    applies: Callable
    """Takes the estimate, and the names of the methods in the case."""
    share: float
    reason: str


def estimate(name, with_method=None, **options):
    return lambda found, methods: method(name, **options)(found, False) and with_method in (None, *methods)


OPTIMISTIC = [
    Optimistic(estimate("apparent"), 1.0, "It corrects nothing."),
    Optimistic(
        estimate("bootstrap", correction="harrell", with_method="random_forest"),
        0.8,
        "A forest knows by heart the 63% of the original rows that it was grown on, so it does well on those too.",
    ),
    Optimistic(
        estimate("bootstrap", correction="harrell"),
        0.3,
        "On noise a refit has twice the sample's chance signal by variance, and half of that is in the original rows. "
        "So the optimism found is 1/√2 of the apparent score, and 29% stays.",
    ),
    Optimistic(estimate("bootstrap", correction=".632"), 0.368, "That is the apparent score's weight in it."),
]
"""The first that applies counts."""


def made_up_for_by(method):
    """The exceptions of the methods inside it that end here: these two refit the intercept."""
    return {Instead.BUT_FOR_THE_LEVEL} if method.name in ("recalibrated", "bu") else set()


def granted(method, gaps):
    """What is asked of this method itself, in place of some law."""
    return {instead for exempt in EXCEPTIONS if exempt.applies(method, gaps) for instead in exempt.instead}
