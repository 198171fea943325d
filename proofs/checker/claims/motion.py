"""The equations as a flow. X is a compartment at an equilibrium, and `_X_t` the same compartment along a solution."""

from collections.abc import Mapping

from ..core.algebra import Fraction, require
from ..core.records import Statement
from ..core.syntax import NONNEGATIVE, NONZERO, POSITIVE, ZERO, Condition
from .dynamics import Dynamics
from .vocabulary import Vocabulary, moving_name


class Motion:
    def __init__(self, statement: Statement, names: Vocabulary, dynamics: Dynamics) -> None:
        self.state = {name: names.variable(moving_name(name)) for name in names.compartments}
        self.names = frozenset(map(moving_name, self.state))
        reader = names.reader(self.state)
        self.rates = {name: reader.expression(rate.text) for name, rate in statement.equations.items()}
        self.totals = [self.state[name] - reader.expression(value.text) for name, value in statement.conserved.items()]
        """These are 0 at every start."""
        require(all(map(self.is_affine, self.totals)), "a conserved total must be linear")
        self.defined = [(each, NONZERO) for each in {str(each): each for each in reader.divisors}.values()]
        self.domain = [(self.moved(fraction), signs) for fraction, signs in dynamics.domain]
        self.walls = dict(self.state)
        """The state space is a polyhedron, in which these are not negative."""
        for number, (fraction, signs) in enumerate(self.domain, 1):
            require(signs != NONZERO and self.is_affine(fraction), "a domain must be given by linear inequalities")
            self.walls |= {f"domain {number}": fraction} if -1 not in signs else {}
            self.walls |= {f"domain -{number}": -fraction} if 1 not in signs else {}
        self.space: list[Condition] = [(each, NONNEGATIVE) for each in self.walls.values()]
        self.space += [(each, ZERO) for each in self.totals]

    def moved(self, fraction: Fraction) -> Fraction:
        return fraction.substituted(self.state.items())

    def at(self, fraction: Fraction, point: Mapping[str, Fraction]) -> Fraction:
        """Put in a value for each of these compartments."""
        return fraction.substituted((moving_name(name), value) for name, value in point.items())

    def starts(self, *, are_positive: bool) -> list[Condition]:
        sizes = [(size, POSITIVE if are_positive else NONNEGATIVE) for size in self.state.values()]
        return [*sizes, *((each, ZERO) for each in self.totals), *self.domain, *self.defined]

    def is_constant(self, fraction: Fraction) -> bool:
        return self.names.isdisjoint(fraction.names)

    def is_polynomial(self, fraction: Fraction) -> bool:
        return self.is_constant(Fraction(fraction.denominator))

    def is_affine(self, fraction: Fraction) -> bool:
        return all(self.is_constant(fraction.derivative(name)) for name in self.names & fraction.names)

    def change(self, fraction: Fraction, rates: Mapping[str, Fraction] | None = None) -> Fraction:
        """Return the derivative along solutions."""
        rates = self.rates if rates is None else rates
        present = (name for name in self.state if moving_name(name) in fraction.names)
        return sum((fraction.derivative(moving_name(name)) * rates[name] for name in present), fraction.constant(0))
