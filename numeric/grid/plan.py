"""Claims compiled to the signs of polynomials in the axes and one unknown compartment.

The compartments are solved for at fixed parameters, as a spot check would; nothing here is shared with a proof.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import sympy as sp

from epiproof.numeric.engines.table import engine_of
from epiproof.numeric.equilibria.families import SPARE, Family, NotPolynomial, Requirement
from epiproof.numeric.equilibria.parameters import Settings
from epiproof.numeric.exact.reals import from_fmpq
from epiproof.numeric.grid.regimes import regimes
from epiproof.symbolic.algebra.matrices import stability_conditions
from epiproof.symbolic.algebra.rational import Polynomial, Ratio, divisors_of
from epiproof.symbolic.algebra.signs import NEGATIVE, NONZERO, POSITIVE, times
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import RELATIONS, Claim, Comparison, Property, SignSet

Terms = tuple[tuple[tuple[int, ...], Fraction], ...]
"""A polynomial: exponents of the axes and then of the unknown, with coefficients of size at most 1."""
Clause = list[tuple[int, SignSet]]
"""One of these quantities has one of its signs."""
_R0 = sp.Symbol("R0")


@dataclass(frozen=True)
class Quantity:
    """A constant times powers of the plan's polynomials."""

    constant: Fraction
    powers: tuple[tuple[int, int], ...]


@dataclass
class Test:
    """One claim. Lists of clauses are conjunctions."""

    kind: str
    """"each" for a claim about every endemic state, "once" for one about the parameters, or a counting property."""
    gate: list[Clause] = field(default_factory=list)
    state_gate: list[Clause] = field(default_factory=list)
    goal: list[Clause] = field(default_factory=list)
    opposite: list[Clause] | None = None
    """What shows that the claim fails, where that is more than the goal's failing."""
    margins: list[int] = field(default_factory=list)
    orientation: str = ">"
    """The margin is the least of `margins`, turned so that it is positive where this relation to zero holds."""
    domain: list[Clause] = field(default_factory=list)
    """Where the equations are defined, if the claim is about them."""
    regime: list[Clause] = field(default_factory=list)
    """Where its formulas are the ones that hold. Elsewhere one of `others` is used, or else a spot check."""
    others: list["Test"] = field(default_factory=list)


@dataclass
class Plan:
    polynomials: list[Terms] = field(default_factory=list)
    quantities: list[Quantity] = field(default_factory=list)
    equation: Terms | None = None
    """Each endemic state has a positive root of this for its unknown; None if no claim is about one."""
    admissible: list[Clause] = field(default_factory=list)
    is_endemic: list[Clause] = field(default_factory=list)
    tests: list[Test] = field(default_factory=list)

    @cached_property
    def at_roots(self) -> list[bool]:
        """Whether each quantity depends on the unknown."""
        varies = [any(powers[-1] for powers, _ in terms) for terms in self.polynomials]
        return [any(varies[index] for index, _ in quantity.powers) for quantity in self.quantities]


def compile_plan(
    derivation: Derivation, claims: Sequence[Claim], settings: Settings, axes: Sequence[str]
) -> Plan | None:
    """Return the plan, or None if the claims do not come down to polynomials in one unknown."""
    if engine_of(derivation).is_estimated:
        return None
    try:
        compiler = _Compiler(derivation, settings, axes)
        compiler.plan.tests = [compiler.in_regimes(claim) for claim in claims]
    except (NotPolynomial, ZeroDivisionError):
        return None
    return compiler.plan


class _Compiler:
    def __init__(self, derivation: Derivation, settings: Settings, axes: Sequence[str]) -> None:
        self.derivation, self.family, self.plan = derivation, Family(derivation, settings, axes), Plan()
        self.settings, self.unknown = settings, SPARE
        self._places: dict[str, int] = {}
        self.plan.admissible = self.each_of(self.family.admissible)

    def _terms(self, polynomial: Polynomial) -> tuple[Terms, Fraction]:
        places = [self.family.ring.context.variable_to_index(name) for name in (*self.family.free, self.unknown)]
        terms = [(tuple(int(p[i]) for i in places), from_fmpq(c), sum(p)) for p, c in polynomial.terms()]
        if any(sum(powers) != degree for powers, _, degree in terms):
            raise NotPolynomial
        scale = max(abs(coefficient) for _, coefficient, _ in terms)
        return tuple((powers, coefficient / scale) for powers, coefficient, _ in terms), scale

    def quantity(self, ratio: Ratio) -> int:
        constant, powers = Fraction(1), []
        for part, side in ((ratio.top, 1), (ratio.bottom, -1)):
            content, factors = part.factor()
            constant *= from_fmpq(content) ** side
            for factor, power in factors:
                terms, scale = self._terms(factor)
                if self._places.setdefault(str(factor), len(self.plan.polynomials)) == len(self.plan.polynomials):
                    self.plan.polynomials.append(terms)
                constant *= scale ** (side * int(power))
                powers.append((self._places[str(factor)], side * int(power)))
        quantity = Quantity(constant, tuple(powers))
        if quantity not in self.plan.quantities:
            self.plan.quantities.append(quantity)
        return self.plan.quantities.index(quantity)

    def each_of(self, requirements: list[Requirement]) -> list[Clause]:
        return [[(self.quantity(ratio), signs)] for ratio, signs in requirements]

    def require_endemic(self) -> None:
        if self.plan.equation is None:
            self.unknown = self.family.states.unknown
            self.plan.equation = self._terms(self.family.equation)[0]
            self.plan.is_endemic = self.each_of(self.family.is_endemic)

    def is_defined(self, comparison: Comparison) -> list[Clause]:
        sides = [self.derivation.expand(side, keep_r0=True) for side in (comparison.left, comparison.right)]
        needs = [(self.family.value(each), NONZERO) for side in sides for each in divisors_of(side)]
        return self.each_of(
            needs + (self.family.r0_is_defined if self.derivation.has_r0 and "R0" in comparison.names else [])
        )

    def clauses(self, comparison: Comparison) -> list[Clause]:
        left, right, signs = comparison.left, comparison.right, comparison.signs
        if right == _R0:
            left, right, signs = right, left, times(signs, NEGATIVE)
        differences = [left - right]
        if left == _R0 and self.derivation.has_r0 and not self.family.solved and right.is_Rational and right >= 0:
            # A root rises with its radicand, and a maximum exceeds a number if one of its arguments does.
            r0 = self.derivation.R0
            branches = (each.as_base_exp() for each in (r0.args if isinstance(r0, sp.Max) else [r0]))
            differences = [b - right**e.q if e.is_Rational and e.p == 1 else b**e - right for b, e in branches]
        atoms = [(self.quantity(self.family.value(each)), signs) for each in differences]
        if len(atoms) > 1 and signs in (RELATIONS["=="], NONZERO):
            raise NotPolynomial
        return [*self.is_defined(comparison), *([atoms] if 1 in signs else [[atom] for atom in atoms])]

    def in_regimes(self, claim: Claim) -> Test:
        test, general, statement = self.test(claim), self.family, claim.statement
        needs_r0 = self.derivation.has_r0 and "R0" in claim.names
        if isinstance(statement, Property) or test.kind == "each" or needs_r0:
            test.domain = self.each_of(general.equations_are_defined)
        is_disease_free = isinstance(statement, Property) and statement.equilibrium == "disease_free"
        if general.solved or not (needs_r0 or is_disease_free):
            return test
        for index, (derivation, conditions) in enumerate(regimes(self.derivation, self.settings, needs_r0)):
            if index:
                # The equations are the same, and so are the endemic states.
                other = copy(self)
                other.derivation, other.family = derivation, Family(derivation, self.settings, general.free)
                if self.plan.equation is not None:
                    other.family.states = general.states
                test.others.append(other.test(claim))
            needs = [(general.ratio(each.difference), each.signs) for each in conditions]
            [test, *test.others][-1].regime = self.each_of(needs)
        return test

    def test(self, claim: Claim) -> Test:
        statement, mentions = claim.statement, self.derivation.mentions_endemic
        test = Test("once")
        is_about_state = any(map(mentions, claim.comparisons))
        if is_about_state or (isinstance(statement, Property) and statement.equilibrium == "endemic"):
            self.require_endemic()
            test.kind = "each"
        for condition in claim.conditions:
            (test.state_gate if mentions(condition) else test.gate).extend(self.clauses(condition))
        if isinstance(statement, Comparison):
            test.state_gate += self.is_defined(statement)
            test.margins, test.orientation = (
                [self.quantity(self.family.value(statement.difference))],
                statement.relation,
            )
            test.goal = [[(test.margins[0], statement.signs)]]
        elif statement.kind in ("stable", "unstable"):
            self._stability(test, statement)
        elif statement.equilibrium == "endemic":
            test.kind = statement.kind
        else:
            raise NotPolynomial
        return test

    def _stability(self, test: Test, statement: Property) -> None:
        if statement.equilibrium == "endemic":
            coefficients = self.family.coefficients
        else:
            coefficients = self.family.disease_free_coefficients
            test.gate += self.each_of(self.family.disease_free_is_defined)
        test.margins = [self.quantity(each) for each in stability_conditions(coefficients)]
        test.goal = [[(index, POSITIVE)] for index in test.margins]
        if statement.kind == "unstable":
            # A negative one shows a root right of the axis. Where one is zero and none negative, roots must decide.
            test.goal, test.opposite, test.orientation = [[(index, NEGATIVE) for index in test.margins]], test.goal, "<"
