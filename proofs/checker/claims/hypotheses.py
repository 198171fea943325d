"""Hypotheses, and those that come from what the statement itself writes: assumptions, conditions and let names."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

from ..core.algebra import Fraction, require
from ..core.records import Statement
from ..core.syntax import NONNEGATIVE, NONZERO, POSITIVE, ZERO, Condition, Reader
from .dynamics import Dynamics
from .motion import Motion
from .vocabulary import Vocabulary


@dataclass(frozen=True)
class Hypothesis:
    """The words that a reader sees, with the conditions that a proof may use."""

    text: str
    conditions: tuple[Condition, ...] = ()
    is_supposed: bool = False
    """Whether it is about an equilibrium that the claim rules out, so that no example has to meet it."""
    defines_r0: bool = False
    is_of_solution: bool = False
    """Whether it is about the state of a solution, and not about constants alone."""


def conditions_of(hypotheses: Iterable[Hypothesis]) -> list[Condition]:
    return [condition for each in hypotheses for condition in each.conditions]


def nonzero(divisors: Iterable[Fraction], who: str) -> list[Hypothesis]:
    distinct = {str(each): each for each in divisors if each.names or not each}
    return [Hypothesis(f"{text} != 0, since {who} by it", ((each, NONZERO),)) for text, each in distinct.items()]


class _Calls:
    """Gives each call a variable, with the hypothesis that defines it. `motion` is for a claim about a function."""

    def __init__(self, names: Vocabulary, motion: Motion | None, has_star: bool) -> None:
        self._names, self._free, self._motion, self._has_star = names, iter(names.calls), motion, has_star
        self.defined: list[Hypothesis] = []
        self.logarithms: dict[str, Fraction] = {}
        self.varying: set[str] = set(motion.names if motion else ())

    def __call__(self, function: str, arguments: list[Fraction]) -> Fraction:
        known = ["sqrt", *["log"] * bool(self._motion), *["star"] * self._has_star]
        is_known = function in ("max", "min") or (function in known and len(arguments) == 1)
        require(is_known, f"cannot read {function[:80]!r} with {len(arguments)} arguments")
        inner = {name for each in arguments for name in each.names}
        if self._motion and function in ("star", "log"):
            is_rational = inner & self.varying <= self._motion.names and inner.isdisjoint(self.logarithms)
            require(is_rational, f"{function} takes a rational function of the compartments")
            if function == "star":
                resting = {name: self._names.variable(name) for name in self._motion.state}
                self.defined += nonzero([self._motion.at(Fraction(arguments[0].denominator), resting)], "star divides")
                return self._motion.at(arguments[0], resting)
        value = self._names.variable(name := next(self._free))
        self.varying |= {name} if inner & self.varying else set()
        words = f"{value} is {function}({', '.join(map(str, arguments))})"
        if function == "log":
            self.logarithms[name] = arguments[0]
            words, conditions = f"{arguments[0]} > 0, since its logarithm is taken", [(arguments[0], POSITIVE)]
        elif function == "sqrt":
            words += f", so that {arguments[0]} >= 0"
            conditions = [(value, NONNEGATIVE), (value * value - arguments[0], ZERO)]
        else:
            gaps = [value - each if function == "max" else each - value for each in arguments]
            conditions = [*((gap, NONNEGATIVE) for gap in gaps), (reduce(Fraction.__mul__, gaps), ZERO)]
        self.defined.append(Hypothesis(words, tuple(conditions)))
        return value

    def change(self, function: Fraction, motion: Motion) -> Fraction:
        """Return the derivative along solutions of a function with logarithms."""
        is_smooth = function.names & self.varying <= motion.names | self.logarithms.keys()
        require(is_smooth, "the function may hold the compartments only in rational functions and their logarithms")
        slopes = (function.derivative(name) * motion.change(inner) / inner for name, inner in self.logarithms.items())
        return sum(slopes, motion.change(function))


def stated(
    statement: Statement, names: Vocabulary, dynamics: Dynamics, motion: Motion | None
) -> tuple[list[Hypothesis], list[Condition]]:
    """Return the assumptions, the claim's conditions and what makes them defined; and the comparison that is claimed.

    A let name that nothing uses is read, to refuse nonsense, but adds no hypothesis. In a claim about a function,
    the compartments are those of a solution, and star(...) gives their values at the equilibrium.
    """
    claim, motion = statement.claim, motion if statement.claim.function else None
    known = {name: names.variable(name) for name in names.in_scope} | (motion.state if motion else {})
    calls = _Calls(names, motion, has_star=bool(motion) and claim.equilibrium == "endemic")
    reader, found = Reader(names.start.ring, known, calls), []
    for name, formula in statement.let.items():
        counts = len(calls.defined), len(reader.divisors)
        known[name] = reader.expression(formula.text)
        if name in names.used:
            found.append(Hypothesis(f"{name} stands for {formula.text}"))
        else:
            del calls.defined[counts[0] :], reader.divisors[counts[1] :]
    for comparison in (*statement.assume, *claim.conditions):
        found.append(Hypothesis(comparison.text, tuple(reader.conditions(comparison))))
    compared = reader.conditions(claim.comparison) if claim.comparison else []
    if motion and claim.function:
        compared = [(-calls.change(reader.expression(claim.function.text), motion), NONNEGATIVE)]
    found += [*nonzero(reader.divisors, "the claim or an assumption divides"), *calls.defined]
    # No hypothesis ties a logarithm to its value, so an example could choose it at will.
    mentioned = {name for fraction, _ in (*conditions_of(found), *compared) for name in fraction.names}
    require(mentioned.isdisjoint(calls.logarithms), "a logarithm is left in the derivative, or stands in a condition")
    return [
        replace(
            each,
            conditions=tuple((dynamics.with_derived(names.start, f), signs) for f, signs in each.conditions),
            is_of_solution=any(fraction.names & calls.varying for fraction, _ in each.conditions),
        )
        for each in found
    ], compared
