"""Signs of polynomials over ranges and comparisons. Every answer is a set that holds the true sign."""

from collections.abc import Sequence
from functools import cached_property, reduce

from flint import fmpq

from epiproof.symbolic.algebra.ranges import ABOVE_ZERO, FROM_ZERO, Range
from epiproof.symbolic.algebra.rational import Polynomial, Ratio, coefficients_in, degrees_of, generator, variables_of
from epiproof.symbolic.syntax.claims import RELATIONS, SignSet

POSITIVE, NEGATIVE, ZERO = RELATIONS[">"], RELATIONS["<"], RELATIONS["=="]
NONNEGATIVE, NONPOSITIVE, NONZERO = RELATIONS[">="], RELATIONS["<="], RELATIONS["!="]
ANY: SignSet = NONZERO | ZERO
Fact = tuple[Ratio, SignSet]
_MOST_CHANGES = 24
_MOST_CHANGED_TERMS = 400


def times(first: SignSet, second: SignSet) -> SignSet:
    return frozenset(a * b for a in first for b in second)


def plus(first: SignSet, second: SignSet) -> SignSet:
    if -1 in times(first, second):
        return ANY
    return frozenset(a or b for a in first for b in second)


def to_power(signs: SignSet, exponent: int) -> SignSet:
    """For a negative exponent, the answer holds wherever the power is defined."""
    return frozenset(sign ** abs(exponent) for sign in signs if sign or exponent > 0)


def interned(bounds: Range) -> Range:
    """The two commonest ranges are told by identity, which is much quicker."""
    return next(each for each in (ABOVE_ZERO, FROM_ZERO, bounds) if each == bounds)


class PolynomialSigns:
    """Signs of polynomials whose variables lie in ranges.

    `known` gives the signs of some irreducible polynomials. `facts` are used more widely: from u < beta it follows
    that beta - u + gamma is positive.
    """

    def __init__(
        self, ranges: dict[str, Range], known: dict[str, SignSet] | None = None, facts: Sequence[Fact] = ()
    ) -> None:
        self.ranges, self.known, self.facts = ranges, known or {}, facts

    def of_ratio(self, ratio: Ratio) -> SignSet:
        return times(self.of(ratio.top), self.of(ratio.bottom) - ZERO)

    def of(self, polynomial: Polynomial) -> SignSet:
        signs = self.by_coefficients(polynomial)
        if len(signs) == 1 or not (self.known or self.facts):
            return signs
        content, factors = polynomial.factor()
        each = (to_power(self.of_irreducible(factor), int(power)) for factor, power in factors)
        return signs & reduce(times, each, POSITIVE if content > 0 else NEGATIVE)

    def of_irreducible(self, factor: Polynomial) -> SignSet:
        signs = self.by_coefficients(factor)
        if len(signs) > 1 and self.known:
            signs &= self.known.get(str(factor), ANY)
        if len(signs) > 1 and self.facts and len(factor) <= _MOST_CHANGED_TERMS:
            changes, plain = self._without_facts
            if not variables_of(factor).isdisjoint(name for name, _ in changes):
                signs &= plain.of_ratio(Ratio(factor).substitute_all(changes))
        return signs

    def as_one_factor(self, fact: Fact) -> tuple[Polynomial, SignSet] | None:
        """Restate a fact as the sign of an irreducible polynomial, if its other factors have plain signs."""
        product = fact[0].top * fact[0].bottom
        unclear = [(factor, k) for factor, k in product.factor()[1] if self.of(factor) not in (POSITIVE, NEGATIVE)]
        if len(unclear) != 1 or unclear[0][1] != 1:
            return None
        return unclear[0][0], times(fact[1], self.of(product / unclear[0][0]))

    @cached_property
    def _without_facts(self) -> tuple[list[tuple[str, Ratio]], "PolynomialSigns"]:
        """Change variables so that the facts become ranges, as beta = u + slack does for u < beta.

        Each new variable keeps the name of the old one. Every point that meets the facts is still covered.
        """
        plain, waiting, changes = PolynomialSigns(dict(self.ranges)), list(self.facts), list[tuple[str, Ratio]]()
        while waiting and len(changes) < _MOST_CHANGES:
            restated = plain.as_one_factor(waiting.pop(0))
            if restated is None or restated[1] >= NONZERO:
                continue
            options = (plain._change(*restated, name) for name, k in sorted(degrees_of(restated[0]).items()) if k == 1)
            if best := min(filter(None, options), key=lambda option: option[0], default=None):
                _, name, value, bounds, implied = best
                try:
                    waiting = [(ratio.substitute(name, value), signs) for ratio, signs in waiting] + implied
                except ZeroDivisionError:
                    break
                changes.append((name, value))
                plain.ranges[name] = interned(bounds)
        return changes, plain

    def _change(
        self, polynomial: Polynomial, signs: SignSet, name: str
    ) -> tuple[int, str, Ratio, Range, list[Fact]] | None:
        """Solve a fact for one variable. Return a cost, the change, the new range, and the facts that are implied."""
        constant, slope = coefficients_in(polynomial, name)
        if self.of(slope) not in (POSITIVE, NEGATIVE):
            return None
        signs, edge, context = times(signs, self.of(slope)), Ratio(-constant, slope), polynomial.context()
        side, new = -1 if -1 in signs else 1, Ratio(generator(context, name))
        # From here on, side*variable lies above side*edge, and within `old`.
        old = self.ranges.get(name, Range()) if side == 1 else -self.ranges.get(name, Range())
        above = None if old.lower is None else edge * side - Ratio(context.constant(old.lower))
        room = None if old.upper is None else Ratio(context.constant(old.upper)) - edge * side
        has_room = NONNEGATIVE if old.has_upper and 0 in signs else POSITIVE
        if signs == ZERO:
            implied = [(above, NONNEGATIVE if old.has_lower else POSITIVE), (room, has_room)]
            return 0, name, edge, Range(), [(gap, each) for gap, each in implied if gap is not None]
        cost = 0 if above is None or self.of_ratio(above) <= NONNEGATIVE else 2
        if room is None:
            return cost, name, edge + new * side, Range(fmpq(0), None, 0 in signs), []
        share = Range(fmpq(0), fmpq(1), 0 in signs, old.has_upper)
        return cost + 1, name, edge + room * new * side, share, [(room, has_room)]

    def by_coefficients(self, polynomial: Polynomial) -> SignSet:
        special = [name for name in variables_of(polynomial) if self.ranges.get(name) is not ABOVE_ZERO]
        if all(self.ranges.get(name) is FROM_ZERO for name in special):
            signs = frozenset(1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs())
            if len(signs) == 2:
                return ANY
            return signs | ZERO if polynomial.subs(dict.fromkeys(special, 0)).is_zero() else signs
        pinned = {name: self.ranges.get(name, Range()).only_value for name in special}
        if values := {name: value for name, value in pinned.items() if value is not None}:
            return self.by_coefficients(polynomial.subs(dict(values.items())))
        name = min(special)
        bounds, variable = self.ranges.get(name, Range()), generator(polynomial.context(), name)
        ends = [(bounds.lower, bounds.has_lower), (bounds.upper, bounds.has_upper)]
        # The map below takes the positive numbers onto the inside of the range; its denominator is positive.
        if bounds.lower is not None and bounds.upper is not None:
            inside = Ratio(bounds.upper * variable + bounds.lower, variable + 1)
        elif bounds.lower is not None:
            inside = Ratio(variable + bounds.lower)
        elif bounds.upper is not None:
            inside = Ratio(bounds.upper - variable)
        else:
            return ANY
        mapped = Ratio(polynomial).substitute(name, inside).top
        signs = reduce(plus, map(self.by_coefficients, coefficients_in(mapped, name)), ZERO)
        for end, is_included in ends:
            if end is not None and is_included and signs != ANY:
                signs |= self.by_coefficients(polynomial.subs({name: end}))
        return signs
