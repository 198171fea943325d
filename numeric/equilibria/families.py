"""A model with all but a few parameters fixed, as rational functions of those and of one unknown compartment."""

from collections.abc import Callable, Sequence
from functools import cached_property

import sympy as sp

from epiproof.numeric.equilibria.parameters import Settings
from epiproof.numeric.exact.points import Point
from epiproof.symbolic.algebra.elimination import eliminations
from epiproof.symbolic.algebra.matrices import characteristic_coefficients, derived_quantities
from epiproof.symbolic.algebra.rational import Polynomial, Ratio, Ring, coefficients_in, divisors_of, is_rational
from epiproof.symbolic.algebra.signs import NONNEGATIVE, NONZERO, POSITIVE
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.ode.endemic import OneUnknown, in_one_unknown
from epiproof.symbolic.ode.r0_inverse import parameter_from_r0
from epiproof.symbolic.syntax.claims import SignSet
from epiproof.symbolic.syntax.names import by_symbol, names_in

Requirement = tuple[Ratio, SignSet]
SPARE = "_u"
"""The unknown where no compartment will do: a force of infection."""


class NotPolynomial(Exception):
    """The model does not come down to rational functions of one unknown."""


def equation_divisors(derivation: Derivation) -> list[sp.Expr]:
    return [each for rate in derivation.system.model.equations.values() for each in divisors_of(rate)]


def require_defined_rates(derivation: Derivation, point: Point) -> None:
    """Raise Undefined if the equations divide by zero, or leave a function's domain, whatever the compartments."""
    parts, known = Ring(derivation.system.model.equations.values()).opaque.values(), point.values.keys()
    for each in (*parts, *(1 / divisor for divisor in equation_divisors(derivation))):
        if names_in([each]) <= known:
            point(each)


def disease_free_divisors(derivation: Derivation) -> list[sp.Expr]:
    """Return what the disease-free state, and the equations there, divide by. One that is always 0 must cancel."""
    state = derivation.disease_free
    there = (each.xreplace(by_symbol(state)) for each in equation_divisors(derivation))
    own = [each for value in state.values() for each in divisors_of(value)]
    return own + [each for each in there if each != 0 and not each.has(sp.zoo, sp.nan)]


class Family:
    """Every ratio returned has the fixed values put in, and the parameter that R0 determines solved for."""

    def __init__(self, derivation: Derivation, settings: Settings, free: Sequence[str]) -> None:
        self.derivation, self.system, self.free = derivation, derivation.system, free
        self._fixed = by_symbol(settings.fixed)
        self._available = {*settings.fixed, *free, *filter(None, [settings.solved])}
        self.ring = Ring([], [*free, *self.system.parameters, *self.system.compartments, *derivation.derived, SPARE])
        self.solved: list[tuple[str, Ratio]] = []
        if settings.solved is not None:
            if (formula := parameter_from_r0(derivation.R0, settings.solved, settings.fixed)) is None:
                raise NotPolynomial
            self.solved = [(settings.solved, self._unsolved(formula))]

    def _unsolved(self, expression: sp.Expr) -> Ratio:
        expression = expression.xreplace(self._fixed)
        if not is_rational(expression) or not names_in([expression]) <= self.ring.meaning.keys():
            raise NotPolynomial
        return self.ring.ratio(expression)

    def ratio(self, expression: sp.Expr) -> Ratio:
        return self._unsolved(expression).substitute_all(self.solved)

    @cached_property
    def admissible(self) -> list[Requirement]:
        region = self.derivation.region
        needs = [(self.ratio(each.difference), each.signs) for each in region if each.names <= self._available]
        return needs + ([(self.ratio(sp.Symbol("R0")), NONNEGATIVE), *self.r0_is_defined] if self.solved else [])

    def _nonzero(self, divisors: list[sp.Expr]) -> list[Requirement]:
        return [(self.ratio(each), NONZERO) for each in divisors if names_in([each]) <= self._available]

    @cached_property
    def equations_are_defined(self) -> list[Requirement]:
        """The divisors that hold only parameters. Where one is zero there is no model, and so no claim about it."""
        return self._nonzero(equation_divisors(self.derivation))

    @cached_property
    def disease_free_is_defined(self) -> list[Requirement]:
        sizes = [(self.ratio(value), NONNEGATIVE) for value in self.derivation.disease_free.values() if value != 0]
        return sizes + self._nonzero(disease_free_divisors(self.derivation))

    @cached_property
    def r0_is_defined(self) -> list[Requirement]:
        needs = self.derivation.next_generation.unchecked
        return [*self.disease_free_is_defined, *((self.ratio(each.difference), each.signs) for each in needs)]

    @cached_property
    def states(self) -> OneUnknown:
        """The elimination, whose pivots are non-zero wherever the parameters are admissible."""
        names = self.system.compartments
        tops = [self._unsolved(rate).top for rate in self.system.equilibrium_equations]
        signs = self.system.signs.given([*names, SPARE], ">").in_ring(self.ring)
        forms: list[OneUnknown] = []
        for force in (None, *self.system.forces):
            if not forms:
                extra = [] if force is None else [(self._unsolved(force) - self.ring.variable(SPARE)).top]
                options = eliminations([*tops, *extra], names, signs, indirect_pivots=True)
                forms = [form for each in options if (form := in_one_unknown(each, [*names, *[SPARE] * len(extra)]))]
        if not forms:
            raise NotPolynomial
        return min(forms, key=lambda each: len(coefficients_in(each.polynomial, each.unknown)))

    @cached_property
    def equation(self) -> Polynomial:
        """Each endemic state is given by a positive root of this in the unknown that meets `is_endemic`."""
        polynomial = Ratio(self.states.polynomial).substitute_all(self.solved).top
        if polynomial.is_zero():
            raise NotPolynomial
        return polynomial

    def at_endemic(self, ratio: Ratio) -> Ratio:
        return ratio.substitute_all(self.states.steps).substitute_all(self.solved)

    @cached_property
    def is_endemic(self) -> list[Requirement]:
        divisors = [Ratio(value.bottom) for _, value in self.states.steps]
        divisors += map(self._unsolved, equation_divisors(self.derivation))
        sizes = [(self.at_endemic(self.ring.variable(name)), POSITIVE) for name in self.system.compartments]
        return sizes + [(self.at_endemic(each), NONZERO) for each in divisors]

    @cached_property
    def coefficients(self) -> list[Ratio]:
        """With delays the Jacobian holds names that the ring lacks, so this raises NotPolynomial."""
        jacobian = [[self.at_endemic(self._unsolved(entry)) for entry in row] for row in self.system.jacobian]
        return characteristic_coefficients(jacobian, self.ring.constant(1))

    @cached_property
    def disease_free_coefficients(self) -> list[Ratio]:
        point = by_symbol(self.derivation.disease_free)
        jacobian = [[self.ratio(entry.xreplace(point)) for entry in row] for row in self.system.jacobian]
        return characteristic_coefficients(jacobian, self.ring.constant(1))

    @cached_property
    def derived(self) -> Callable[[str], Ratio]:
        return derived_quantities(self.coefficients)

    def value(self, expression: sp.Expr) -> Ratio:
        """Return any quantity that a claim may mention."""
        ratio = self.ratio(self.derivation.expand(expression, keep_r0=bool(self.solved)))
        derived = sorted(ratio.variables & set(self.derivation.derived))
        if derived or ratio.variables & set(self.system.compartments):
            ratio = self.at_endemic(ratio).substitute_all((name, self.derived(name)) for name in derived)
        return ratio
