"""All positive solutions of polynomial equations: linear steps first, then roots, a resultant or a Gröbner basis."""

import operator
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce

import sympy as sp
from flint import ctx, fmpq

from epiproof.numeric.exact.points import back_substitute, polynomial_at
from epiproof.numeric.exact.reals import Real, Undefined, real_roots, to_fmpq, to_fraction, to_univariate
from epiproof.numeric.exact.roots import gcd, real_roots_of
from epiproof.symbolic.algebra.elimination import Elimination, eliminations
from epiproof.symbolic.algebra.rational import Polynomial, coefficients_in, to_rational, variables_of
from epiproof.symbolic.algebra.signs import ABOVE_ZERO, PolynomialSigns, Range

NOT_ISOLATED = "the equilibria may form a continuum"
TOO_CLOSE = "a quantity is too close to zero for any enclosure to tell"


@dataclass
class Solutions:
    """Each point is a true solution. The list is proved to hold them all unless there is a `gap`, which says why."""

    points: list[dict[str, Real]] = field(default_factory=list)
    gap: str | None = None


class _Incomplete(Exception):
    pass


def positive_solutions(
    polynomials: Sequence[Polynomial],
    unknowns: Collection[str],
    known: Mapping[str, Real] | None = None,
    *,
    most_coupled: int | None = None,
    last: str | None = None,
) -> Solutions:
    """Solve for `unknowns`, all positive, with every other variable at its `known` value.

    Gives up if the linear steps, which never solve for `last`, leave more than `most_coupled` unknowns.
    """
    known = known or {}
    used = {name for each in polynomials for name in variables_of(each)} - set(unknowns)
    exact: dict[str | int, fmpq] = {name: value for name in used if (value := known[name].rational) is not None}
    ranges = dict.fromkeys(unknowns, ABOVE_ZERO) | {name: tight_range(known[name]) for name in used - exact.keys()}
    solver = _Solver(unknowns, known, PolynomialSigns(ranges), most_coupled, last)
    solver.solve([each.subs(exact) for each in polynomials], [])
    return solver.found


def tight_range(value: Real) -> Range:
    with ctx.workprec(64):
        ball = value.ball()
        if not ball.is_finite():
            return Range()
        return Range(to_fmpq(to_fraction(ball.lower())), to_fmpq(to_fraction(ball.upper())), True, True)


@dataclass
class _Solver:
    unknowns: Collection[str]
    known: Mapping[str, Real]
    signs: PolynomialSigns
    most_coupled: int | None
    last: str | None
    found: Solutions = field(default_factory=Solutions)

    def solve(self, polynomials: list[Polynomial], nonzero: list[Polynomial]) -> None:
        best = eliminations(polynomials, set(self.unknowns) - {self.last}, self.signs, width=3, indirect_pivots=True)[0]
        if best.is_empty:
            return
        for equation in best.needed:
            if len(equation) > 1:
                # Each solution belongs to the first factor that vanishes at it, so none is found twice.
                for index, factor in enumerate(equation):
                    self.solve([factor, *polynomials], [*nonzero, *equation[:index]])
                return
        left = [name for name in self.unknowns if name not in best.values]
        try:
            if len(left) > (self.most_coupled or len(left)):
                raise _Incomplete("several unknowns are coupled")
            for values in _residual_solutions(best, left, self.known):
                with suppress(Undefined):
                    self._admit(back_substitute(best.steps, {**self.known, **values}), nonzero)
        except _Incomplete as error:
            self.found.gap = str(error)

    def _admit(self, point: dict[str, Real], nonzero: list[Polynomial]) -> None:
        sides = {point[name].sign() for name in self.unknowns}
        sides |= {side and abs(side) for side in (polynomial_at(each, point).sign() for each in nonzero)}
        if sides <= {1}:
            self.found.points.append(point)
        elif sides <= {1, None}:
            self.found.gap = TOO_CLOSE


def _residual_solutions(best: Elimination, left: list[str], known: Mapping[str, Real]) -> Iterator[dict[str, Real]]:
    equations = []
    for factors in best.equations:
        product = reduce(operator.mul, factors)
        if variables_of(product) & set(left):
            equations.append(product)
        elif not _vanishes(product, known):
            return
    if not left:
        yield {}
    elif len(equations) < len(left):
        raise _Incomplete(NOT_ISOLATED)
    elif len(left) == 1:
        coefficients = [polynomial_at(each, known) for each in coefficients_in(equations[0], left[0])]
        roots = real_roots_of(coefficients) if any(coefficients) else None
        if roots is None:
            raise _Incomplete(TOO_CLOSE if any(coefficients) else NOT_ISOLATED)
        for root in roots:
            if root.sign() != -1 and all(_vanishes(each, {**known, left[0]: root}) for each in equations[1:]):
                yield {left[0]: root}
    elif any(variables_of(each) - set(left) for each in equations):
        raise _Incomplete("several unknowns are coupled through parameters that are not rational")
    elif len(left) == len(equations) == 2:
        yield from _by_resultant(equations, left)
    else:
        yield from _by_groebner(equations, left, [value.bottom for value in best.values.values()])


def _vanishes(polynomial: Polynomial, values: Mapping[str, Real]) -> bool:
    side = polynomial_at(polynomial, values).sign()
    if side is None:
        raise _Incomplete(TOO_CLOSE)
    return side == 0


def _by_resultant(equations: list[Polynomial], names: list[str]) -> Iterator[dict[str, Real]]:
    """The first unknown is a root of the resultant; at each, the second is a root of a greatest common divisor."""
    first, second = names
    resultant = equations[0].resultant(equations[1], second)
    if resultant.is_zero() or not any(second in variables_of(each) for each in equations):
        raise _Incomplete(NOT_ISOLATED)
    for root in real_roots_of([polynomial_at(each, {}) for each in coefficients_in(resultant, first)]) or []:
        if root.sign() == 1:
            common = gcd(
                *([polynomial_at(c, {first: root}) for c in coefficients_in(each, second)] for each in equations)
            )
            if not common:
                raise _Incomplete(NOT_ISOLATED)
            yield from ({first: root, second: other} for other in real_roots_of(common) or [])


def _by_groebner(equations: list[Polynomial], names: list[str], nonzero: list[Polynomial]) -> Iterator[dict[str, Real]]:
    """Find a basis of the form x = g(θ), p(θ) = 0, for a linear form θ that tells the solutions apart."""
    symbols, inverse, theta = [sp.Symbol(name) for name in names], sp.Dummy(), sp.Dummy()
    places = [equations[0].context().variable_to_index(name) for name in names]

    def converted(polynomial: Polynomial) -> sp.Expr:
        terms = {tuple(int(powers[i]) for i in places): to_rational(c) for powers, c in polynomial.terms()}
        return sp.Poly.from_dict(terms, *symbols).as_expr()

    # One more unknown, the inverse of all that must not vanish, removes the solutions on the boundary.
    factors = {converted(factor) for each in nonzero for factor, _ in each.factor()[1]} | set(symbols)
    system = [*map(converted, equations), inverse * sp.Mul(*factors) - 1]
    for base in (2, 3, 7):
        form = theta - sum(base**index * symbol for index, symbol in enumerate(symbols))
        basis = sp.groebner([*system, form], inverse, *symbols, theta, order="grevlex", domain=sp.QQ)
        if basis.exprs == [1]:
            return
        if not basis.is_zero_dimensional:
            raise _Incomplete(NOT_ISOLATED)
        *rows, minimal = basis.fglm("lex").exprs
        solved = [symbol - row for symbol, row in zip(symbols, rows[1:], strict=False)]
        if len(rows) == len(symbols) + 1 and all(each.free_symbols <= {theta} for each in solved):
            for root in real_roots(to_univariate(minimal, theta)):
                yield {
                    name: root.put_in(to_univariate(value, theta)) for name, value in zip(names, solved, strict=True)
                }
            return
    raise _Incomplete("the equilibrium equations have a degenerate solution")
