"""A change in the endemic equilibria along one parameter, named from what lies on either side of it."""

from dataclasses import dataclass

from epiproof.numeric.checks import Number


@dataclass(frozen=True)
class Crossing:
    at: Number
    kind: str
    """One of "hopf", "fold", "branch" (a real root crosses zero) and "threshold" (a compartment reaches zero)."""
    frequency: Number
    direction: int
    """As the parameter rises: 1 if roots cross to the right or equilibria appear, -1 if the reverse."""
    becomes: str | None
    """"stable" or "unstable" if a stable equilibrium is gained or lost here, other than at a threshold."""
    state: dict[str, Number]


@dataclass(frozen=True)
class Side:
    """One equilibrium, just beside a critical value."""

    unstable_roots: int
    is_stable: bool


def change_between(before: list[Side], after: list[Side]) -> tuple[str, int, str | None] | None:
    """Name the change between the equilibria that meet at one point from either side."""
    gain = sum(each.is_stable for each in after) - sum(each.is_stable for each in before)
    becomes = "stable" if gain > 0 else "unstable" if gain < 0 else None
    born = len(after) - len(before)
    if born:
        return ("threshold", born // abs(born), None) if born % 2 else ("fold", born // abs(born), becomes)
    shifts = [new.unstable_roots - old.unstable_roots for old, new in zip(before, after, strict=True)]
    shift = next(filter(None, shifts), 0)
    return ("branch" if shift % 2 else "hopf", shift // abs(shift), becomes) if shift else None
