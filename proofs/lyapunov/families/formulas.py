"""The checker's fractions, taken apart and written out."""

from collections.abc import Collection, Iterable, Mapping

from flint import fmpq

from epiproof.proofs.checker.core.algebra import Fraction, factored, powers_of
from epiproof.symbolic.algebra.rational import Polynomial, variables_of

Powers = tuple[tuple[str, int], ...]
"""A monomial: its variables in order, each with its power."""


def written(fraction: Fraction) -> str:
    """Write a fraction in factors, which is shorter and reads better."""
    if not fraction:
        return "0"
    (above, top), (below, bottom) = factored(fraction.numerator), factored(fraction.denominator)
    number = above / below
    if len(top) == 1 and not bottom and top[0][1] == abs(number) == 1:
        return str(fraction)

    def listed(factors: list[tuple[Polynomial, int]], first: int) -> list[str]:
        texts = ((f"({each})" if len(each) > 1 else str(each)) + f"^{power}" * (power > 1) for each, power in factors)
        return [*[str(first)] * (first != 1), *texts]

    upper, lower = listed(top, abs(int(number.p))), listed(bottom, int(number.q))
    text = "-" * (number < 0) + ("*".join(upper) or "1")
    return text + ("" if not lower else f"/{lower[0]}" if len(lower) == 1 else f"/({'*'.join(lower)})")


def added(fractions: Iterable[Fraction], zero: Fraction) -> Fraction:
    """Add in pairs, so that long denominators meet late."""
    parts = list(fractions) or [zero]
    while len(parts) > 1:
        parts = [parts[k] + parts[k + 1] if k + 1 < len(parts) else parts[k] for k in range(0, len(parts), 2)]
    return parts[0]


def by_monomial(polynomial: Polynomial, names: Collection[str]) -> dict[Powers, Polynomial]:
    """Return the coefficient of each monomial in these variables."""
    found: dict[Powers, Polynomial] = {(): polynomial} if polynomial else {}
    for name in sorted(variables_of(polynomial).intersection(names)):
        found = {
            (*powers, (name, k)) if k else powers: each
            for powers, whole in found.items()
            for k, each in enumerate(powers_of(name, whole))
            if each
        }
    return found


def product_of(powers: Powers, values: Mapping[str, Fraction], one: Fraction) -> Fraction:
    for name, power in powers:
        one *= values[name] ** power
    return one


def factors_of(polynomial: Polynomial) -> list[Fraction]:
    return [Fraction(each) for each, _ in factored(polynomial)[1]] if polynomial else []


def size_of(fraction: Fraction) -> int:
    return len(fraction.numerator) + len(fraction.denominator)


class Sample:
    """Rational values of the variables. One that is not given is 1."""

    def __init__(self, values: Mapping[str, fmpq]) -> None:
        self.values = values
        self._listed: list[fmpq] = []

    def __call__(self, fraction: Fraction) -> fmpq:
        """Raises ZeroDivisionError where it is not defined."""
        self._listed = self._listed or [self.values.get(name, fmpq(1)) for name in fraction.numerator.context().names()]
        return fraction.numerator(*self._listed) / fraction.denominator(*self._listed)

    def sign(self, fraction: Fraction) -> int | None:
        """None where it is not defined."""
        try:
            value = self(fraction)
        except ZeroDivisionError:
            return None
        return int(value > 0) - int(value < 0)
