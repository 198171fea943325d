"""An equilibrium of a delay model followed along one parameter, with its number of unstable roots throughout."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cmp_to_key
from itertools import pairwise

import sympy as sp
from flint import ctx, fmpq

from epiproof.numeric.delay.crossings import BITS, MOST_BOXES, Hopf, Sweep
from epiproof.numeric.delay.spectrum import DelaySpectrum
from epiproof.numeric.delay.zeros import zeros
from epiproof.numeric.equilibria.endemic import endemic_states
from epiproof.numeric.equilibria.parameters import Settings, constant_point, truth
from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.reals import (
    Incomplete,
    Real,
    between,
    compare,
    from_fmpq,
    rational,
    real_roots,
    to_fmpq,
    to_fraction,
    to_univariate,
)
from epiproof.numeric.exact.solving import with_rationals
from epiproof.symbolic.algebra.elimination import eliminations
from epiproof.symbolic.algebra.polynomial_signs import PolynomialSigns
from epiproof.symbolic.algebra.rational import (
    Polynomial,
    Ratio,
    Ring,
    coefficients_in,
    compact,
    divisors_of,
    irreducible_factors,
    is_rational,
    variables_of,
)
from epiproof.symbolic.ode.boundary import only_positive_root
from epiproof.symbolic.ode.delays import QuasiPolynomial, characteristic_factors
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.ode.endemic import in_one_unknown
from epiproof.symbolic.ode.r0_inverse import parameter_from_r0
from epiproof.symbolic.syntax.claims import Comparison
from epiproof.symbolic.syntax.names import by_symbol, names_in


@dataclass(frozen=True)
class Stretch:
    """An open interval on which the equilibrium either does not apply, or keeps its number of unstable roots."""

    start: Real
    inside: Fraction
    unstable_roots: int | None
    """None where the equilibrium is not positive, or an assumption or condition fails."""
    entry: Hopf | None
    """The crossing at its start, if that is one."""
    excludes_start: bool = False
    """Whether a strict requirement is known to fail at its start."""


@dataclass(frozen=True)
class Branch:
    name: str
    state: dict[str, sp.Expr]
    known: dict[str, Real]
    """Values for the names in `state` and `factors`, but for the parameter."""
    factors: list[QuasiPolynomial]
    requirements: list[Comparison]
    degenerate: list[sp.Expr]
    """Where one of these vanishes, so does a whole equation, and there may be other equilibria."""
    most_boxes: int = MOST_BOXES

    def point(self, value: Real) -> Point:
        return Point({**self.known, self.name: value})

    def stretches(self, start: Fraction, stop: Fraction) -> list[Stretch]:
        """Cover the inside of the range. Raises Incomplete if enclosures cannot."""
        ends = [(rational(to_fmpq(start)), False), *self._borders(start, stop), (rational(to_fmpq(stop)), False)]
        found = []
        for (low, is_excluded), (high, _) in pairwise(ends):
            inside = between(low, high)
            first, others = Stretch(low, from_fmpq(inside), None, None), list[Stretch]()
            if all(self._holds(each, inside) for each in self.requirements):
                first, *others = self._between_borders(low, high)
            found += [replace(first, excludes_start=is_excluded), *others]
        return found

    def _holds(self, requirement: Comparison, value: fmpq) -> bool:
        verdict = truth(requirement, self.point(rational(value)))
        if verdict is None:
            raise Incomplete(f"{requirement} cannot be decided")
        return verdict

    def _borders(self, start: Fraction, stop: Fraction) -> list[tuple[Real, bool]]:
        """Return where a requirement changes or a real root passes zero, and whether a strict requirement fails there.

        Zeros that no enclosure can tell apart count as one border, of which nothing is then claimed.
        """
        watched = [*(each.difference for each in self.requirements), *(f.expression(sp.S.Zero) for f in self.factors)]
        watched += [
            power.base
            for each in watched
            for power in each.atoms(sp.Pow)
            if not (power.exp.is_Integer and power.exp > 0)
        ]
        watched += self.degenerate
        ring, found = Ring(watched, [self.name]), list[tuple[Real, bool]]()

        def factors(expressions: Iterable[sp.Expr]) -> set[sp.Expr]:
            parts = {
                ring.expanded(factor) for each in expressions for factor in irreducible_factors(ring.ratio(each).top)
            }
            return {each for each in parts if self.name in names_in([each]) and not each.is_Pow}

        bounds = [each.difference for each in self.requirements if -1 not in each.signs]
        bounds += [power.base for each in watched for power in each.atoms(sp.Pow) if not power.exp.is_Integer]
        strict = factors(each.difference for each in self.requirements if 0 not in each.signs)
        for function in sorted(factors(watched), key=lambda each: (not is_rational(each), sp.default_sort_key(each))):
            is_polynomial = is_rational(function) and names_in([function]) == {self.name}
            for root in (
                real_roots(to_univariate(function, sp.Symbol(self.name)))
                if is_polynomial
                else zeros(function, self.name, self.known, start, stop, bounds)
            ):
                if _is_inside(root, rational(to_fmpq(start)), rational(to_fmpq(stop))):
                    twins = [old for old, _ in found if not compare(root, old)]
                    found = [each for each in found if each[0] not in twins]
                    found.append(
                        (twins[0], False)
                        if twins
                        else (root, function in strict and function not in factors(self.degenerate))
                    )
        order = cmp_to_key(compare)
        return sorted(found, key=lambda border: order(border[0]))

    def _between_borders(self, low: Real, high: Real) -> Iterator[Stretch]:
        with ctx.workprec(BITS):
            first, last = (
                to_fraction(bound) if end.rational is None else from_fmpq(end.rational)
                for end, bound in ((low, low.ball().lower()), (high, high.ball().upper()))
            )
        hopfs = []
        for factor in self.factors:
            for hopf in Sweep(factor, self.name, self.known).crossings(first, last, self.most_boxes):
                if _is_inside(hopf.at, low, high):
                    hopfs.append((hopf, 2 * factor.multiplicity * hopf.direction))
        order = cmp_to_key(compare)
        hopfs.sort(key=lambda pair: order(pair[0].at))
        ends = [low, *(hopf.at for hopf, _ in hopfs), high]
        if not all(compare(*pair) for pair in pairwise(ends)):
            raise Incomplete("two crossings cannot be told apart")
        insides = [between(*pair) for pair in pairwise(ends)]
        count, final = (
            DelaySpectrum(self.factors, self.point(rational(insides[end]))).unstable_roots for end in (0, -1)
        )
        if count is None or final != count + sum(change for _, change in hopfs):
            raise Incomplete("a root may stay on the imaginary axis")
        yield Stretch(low, from_fmpq(insides[0]), count, None)
        for (hopf, change), inside in zip(hopfs, insides[1:], strict=True):
            count += change
            yield Stretch(hopf.at, from_fmpq(inside), count, hopf)


def _is_inside(value: Real, low: Real, high: Real) -> bool:
    sides = (value - low).sign(), (high - value).sign()
    if None in sides:
        raise Incomplete("a crossing cannot be told from an end of the range")
    return sides == (1, 1)


def branches(
    derivation: Derivation,
    settings: Settings,
    name: str,
    *,
    is_endemic: bool = True,
    conditions: Sequence[Comparison] = (),
) -> list[Branch]:
    """Return formulas in one parameter that cover every such equilibrium. Raises Incomplete if there are none."""
    system, fixed = derivation.system, constant_point(settings.fixed)
    solved = {} if settings.solved is None else _solved_from_r0(derivation, settings.solved, fixed)

    def put_in(expression: sp.Expr) -> sp.Expr:
        return with_rationals(expression.xreplace(solved), fixed)

    rates = [put_in(rate) for rate in system.equilibrium_equations]
    degenerate: list[sp.Expr] = []
    if not is_endemic:
        states = [({key: put_in(value) for key, value in derivation.disease_free.items()}, fixed.values)]
    elif name not in names_in(rates):
        anywhere = fixed.extended({name: rational(1)})
        constant = endemic_states(
            system, anywhere.extended({key.name: anywhere(value) for key, value in solved.items()})
        )
        if constant.gap:
            raise Incomplete(constant.gap)
        states = [({key: sp.Symbol(key) for key in each}, fixed.values | each) for each in constant.points]
    else:
        formulas, degenerate = _explicit_states(derivation, rates)
        states = [(each, fixed.values) for each in formulas]

    found, zero = [], sp.S.Zero
    available = {*settings.fixed, name, *(key.name for key in solved)}
    needs = [*(each for each in derivation.region if each.names <= available), *conditions]
    needs += [Comparison(sp.Symbol(key), ">" if is_endemic else ">=", zero) for key in system.compartments]
    needs += [Comparison(each, "!=", zero) for rate in system.model.equations.values() for each in divisors_of(rate)]
    if solved or (derivation.has_r0 and any("R0" in each.names for each in conditions)):
        needs += derivation.next_generation.unchecked
    for state, known in states:

        def on_branch(expression: sp.Expr, state: dict[str, sp.Expr] = state) -> sp.Expr:
            return put_in(derivation.expand(expression, keep_r0=bool(solved))).xreplace(by_symbol(state))

        if not names_in(state.values()) <= {*known, name}:
            raise Incomplete("the equilibrium has no formula")
        matrix = [list(map(on_branch, row)) for row in system.jacobian]
        requirements = [Comparison(on_branch(each.difference), each.relation, zero) for each in needs]
        factors = characteristic_factors(matrix, list(map(on_branch, system.delays)))
        found.append(Branch(name, state, known, factors, requirements, degenerate))
    return found


def _solved_from_r0(derivation: Derivation, name: str, fixed: Point) -> dict[sp.Symbol, sp.Expr]:
    if (formula := parameter_from_r0(derivation.R0, name, {})) is None:
        raise Incomplete(f"R0 gives no formula for {name}")
    return {sp.Symbol(name): with_rationals(formula, fixed)}


def _explicit_states(derivation: Derivation, rates: list[sp.Expr]) -> tuple[list[dict[str, sp.Expr]], list[sp.Expr]]:
    """Solve by linear steps, and last by the positive root of each factor: a binomial, or a quadratic with at most one.

    Also returns the factors of the equations that hold no compartment, and yet may vanish.
    """
    names = derivation.system.compartments
    ring = Ring(rates, names)
    signs = derivation.system.signs.given([*names, "R0"], ">").in_ring(ring)
    tops, degenerate = [ring.ratio(rate).top for rate in rates], []
    for index, top in enumerate(tops):
        for factor, power in top.factor()[1]:
            if not names_in([ring.expanded(factor)]) & set(names) and 0 in signs.of(factor):
                tops[index] /= factor**power
                degenerate.append(ring.expanded(factor))
    for elimination in eliminations(tops, set(names) - ring.hidden, signs, indirect_pivots=True):
        if elimination.is_empty and not degenerate:
            return [], []
        form = in_one_unknown(elimination, names)
        if form is None or form.unknown in ring.hidden:
            continue
        factors = [each for each in irreducible_factors(form.polynomial) if form.unknown in variables_of(each)]
        is_whole = all(each in factors or 0 not in signs.of(each) for each in irreducible_factors(form.polynomial))
        for parts in ([form.polynomial], *[factors] * is_whole):
            roots = [_positive_root(coefficients_in(each, form.unknown), ring, signs) for each in parts]
            if roots and None not in roots:
                values = {key: ring.expression(ring.variable(key).substitute_all(form.steps)) for key in names}
                points = ({sp.Symbol(form.unknown): root} for root in roots)
                return [
                    {key: compact(value.xreplace(at)) for key, value in values.items()} for at in points
                ], degenerate
    raise Incomplete("the equilibrium has no formula in this parameter")


def _positive_root(coefficients: list[Polynomial], ring: Ring, signs: PolynomialSigns) -> sp.Expr | None:
    """Return a formula that gives the positive root wherever there is one."""
    is_binomial = len(coefficients) > 1 and not any(coefficients[1:-1])
    if is_binomial and any(0 not in signs.of(coefficients[end]) for end in (0, -1)):
        return ring.expression(Ratio(-coefficients[0], coefficients[-1])) ** sp.Rational(1, len(coefficients) - 1)
    return only_positive_root(coefficients, ring, signs)
