"""The largest counts that the built-in methods take. Past them a run would not end, or would fill the memory."""

import benchkit


def check_at_most(method: benchkit.Method, **limits: int) -> None:
    """Raise `InputError` if an option is above its limit, as in `check_at_most(self, knots=100)`."""
    for option, limit in limits.items():
        value = getattr(method, option)
        if value is not None and value > limit:
            raise benchkit.InputError(
                f"The option {option!r} of {method.name!r} must be at most {limit:,}, not {value:,}."
            )
