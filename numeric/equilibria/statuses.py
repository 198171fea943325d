"""What a claim can be at one point, and by how much."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

from flint import arb

NOT_APPLICABLE, HOLDS, UNDECIDED, FAILS = range(4)
STATUS_NAMES = ("not_applicable", "holds", "undecided", "fails")
"""In rising order of concern, so that the status of several claims or points is their maximum."""


class Outcome(NamedTuple):
    """One claim at one point."""

    status: int
    is_certain: bool
    margin: arb | None = None


def margin(orientation: str, values: list[Any], minimum: Callable[[Any, Any], Any]) -> Any:
    """Return the least of the values, turned so that it is positive where it stands in that relation to zero."""
    least = reduce(minimum, values)
    if orientation in ("==", "!="):
        return -abs(least) if orientation == "==" else abs(least)
    return least if orientation[0] == ">" else -least
