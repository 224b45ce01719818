"""Numbers of things, as messages give them."""


def count(number: int, noun: str) -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def count_between(least: int, most: int, noun: str) -> str:
    """As in "5 to 10 rows", or as `count` if the two are equal."""
    return count(most, noun) if least == most else f"{least:,} to {count(most, noun)}"
