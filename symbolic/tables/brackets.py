"""Age labels such as `1-4 years`, `[5,10)` and `85+`."""

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from epiproof.symbolic.syntax.errors import InputError

_YEARS = r"\s*(?:years?|yrs?|y|歳)?\s*"
_AGE = r"([0-9]{1,9}(?:[.,][0-9]{1,9})?)"
_YOUNGEST = re.compile(rf"(?:<|under|less than)\s*{_AGE}{_YEARS}", re.IGNORECASE)
_BRACKET = re.compile(
    rf"(?:ages?|x)?[\s_\[(]*(?P<above>>=?|≥)?\s*{_AGE}{_YEARS}"
    rf"(?:(?P<open>\+|plus|(?:and|or|&) (?:over|older|above|more))|(?:-|to|,|_)\s*(?:{_AGE}|inf))?{_YEARS}[\])]?",
    re.IGNORECASE,
)


class Bracket(NamedTuple):
    low: Fraction
    high: Fraction | None
    """The upper number, if the label has one."""
    is_open: bool


@lru_cache(maxsize=4096)
def bracket(label: str) -> Bracket | None:
    if _YOUNGEST.fullmatch(label):
        return Bracket(Fraction(0), None, is_open=False)
    if not (found := _BRACKET.fullmatch(label.replace(",", "-") if label.startswith(("[", "(")) else label)):
        return None
    low, high = (None if text is None else Fraction(text.replace(",", ".")) for text in (found[2], found[4]))
    return Bracket(low or Fraction(0), high, bool(found["above"] or found["open"] or "inf" in label.lower()))


def ages_of(labels: Sequence[str]) -> tuple[tuple[Fraction, ...], Fraction | None] | None:
    """Return the lower edges and the end that labels give, or None if they may as well be counts or upper edges."""
    found = [each for each in map(bracket, labels) if each]
    edges = tuple(each.low for each in found)
    if len(found) != len(labels) or len(found) < 2 or any(low >= high for low, high in pairwise(edges)):
        return None
    is_bare = not any(each.high is not None or each.is_open for each in found)
    if is_bare and (edges[0] != 0 or edges == tuple(range(len(edges)))):
        return None
    for label, (each, following) in zip(labels, pairwise(found), strict=False):
        if each.is_open or (each.high is not None and not 0 <= following.low - each.high <= 1):
            raise InputError(f"the age label {label!r} does not end where the next starts, at {float(following.low):g}")
    before, last = found[-2:]
    if last.high is None:
        return edges, None
    # 75-79 ends at 80 if the label before it is 70-74, and 75-80 if that is 70-75.
    return edges, last.high + (1 if before.high is None else last.low - before.high)
