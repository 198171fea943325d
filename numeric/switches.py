"""Where the endemic equilibria change, along one parameter: Hopf points, folds and thresholds."""

import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import sympy as sp
from flint import arb, fmpq, fmpq_poly

from epiproof.numeric.arcs import Arc, sample_arcs
from epiproof.numeric.changes import Crossing, Side, change_between
from epiproof.numeric.checks import Number
from epiproof.numeric.delay import beretta_kuang
from epiproof.numeric.delay.beretta_kuang import Curve
from epiproof.numeric.delay.branches import Branch, branches
from epiproof.numeric.delay.crossings import Incomplete
from epiproof.numeric.delay.spectrum import DelaySpectrum
from epiproof.numeric.evaluation import polynomial_at, ratio_at
from epiproof.numeric.families import Family, NotPolynomial
from epiproof.numeric.grid.axes import read_range
from epiproof.numeric.reals import (
    Real,
    Undefined,
    between,
    bits_for,
    from_fmpq,
    rational,
    real_roots,
    to_fmpq,
)
from epiproof.numeric.roots import complex_roots, real_roots_of
from epiproof.numeric.settings import Settings, Values, admissible_points, check_admissible, constant_point, settle
from epiproof.numeric.spot import Linearisation, Spot
from epiproof.symbolic.derivation import Derivation, derive
from epiproof.symbolic.errors import InputError
from epiproof.symbolic.matrices import hurwitz_determinants
from epiproof.symbolic.model import Model
from epiproof.symbolic.names import canonical
from epiproof.symbolic.rational import Polynomial, coefficients_in, irreducible_factors, to_rational, variables_of

_SAMPLES = 200


@dataclass(frozen=True)
class Switches:
    parameter: str
    switches: list[Crossing]
    """The crossings at which stability is gained or lost."""
    crossings: list[Crossing]
    complete: bool
    """Whether the lists are proved to hold everything strictly inside the range."""
    arcs: Callable[[], list[Arc]] = field(repr=False, compare=False)
    """Samples the branches between the crossings, for a diagram."""
    curves: Callable[[], list[Curve]] = field(repr=False, compare=False)
    """Samples the Beretta-Kuang curves, if the parameter is a delay that has them."""
    estimated: bool = False
    """Whether the crossings and their digits rest on error estimates, as for a PDE."""


def switches(
    model: Model,
    vary: Mapping[Any, object],
    values: Values | None = None,
    *,
    digits: int = 15,
    solve_for: str | None = None,
) -> Switches:
    """Find where endemic equilibria gain or lose stability as one name runs over "START:STOP".

    For a rational ODE the candidates are the real roots of resultants, and for a delay model whose equilibrium has a
    formula the whole range is covered by enclosures, so none is missed. Otherwise the range is sampled and each
    change is enclosed by bisection, and `complete` is false.

    >>> from epiproof.symbolic.reader import load_model
    >>> found = switches(load_model("kuniya_n2"), {"R0": "1:100"}, {"k": 0.4, "gamma": 52}, digits=6)
    >>> [(each.at, each.becomes) for each in found.switches]
    [('1.06711', 'unstable')]
    """
    bits_for(digits)
    derivation, name, start, stop, settings = _read_sweep(model, vary, values, solve_for)
    if derivation.is_pde:
        from epiproof.numeric.age.sweep import Sweep

        sweep = Sweep(derivation, settings, name, from_fmpq(start), from_fmpq(stop))
        crossings = sweep.crossings(digits)
        return Switches(name, [each for each in crossings if each.becomes], crossings, False, sweep.arcs, list, True)
    curves: Callable[[], list[Curve]] = list
    try:
        if derivation.system.delays:
            found = branches(derivation, settings, name)
            crossings = _along_branches(found, from_fmpq(start), from_fmpq(stop), digits)
            curves = partial(_curves, found, float(start), float(stop))
        else:
            crossings = list(_Curve(Family(derivation, settings, [name]), digits).crossings(start, stop))
        is_complete = True
    except (NotPolynomial, Incomplete, Undefined, ZeroDivisionError):
        crossings, is_complete = list(_sampled(derivation, settings, name, start, stop, digits)), False
    borders = [float(start), *(float(Fraction(each.at or 0)) for each in crossings), float(stop)]
    arcs = partial(sample_arcs, derivation, settings, name, borders)
    return Switches(name, [each for each in crossings if each.becomes], crossings, is_complete, arcs, curves)


def _read_sweep(
    model: Model, vary: Mapping[Any, object], values: Values | None, solve_for: str | None
) -> tuple[Derivation, str, fmpq, fmpq, Settings]:
    if len(vary) != 1:
        raise InputError("vary exactly one parameter, as in --vary R0=1:100; for two, use grid")
    ((key, spec),) = vary.items()
    derivation, name = derive(model), canonical(key)
    start, stop, rest = read_range(name, spec)
    if rest or start >= stop:
        raise InputError(f"write the range as {name}=START:STOP with START < STOP, got {spec!r}")
    settings = settle(derivation, values, solve_for, varied=[name])
    check_admissible(derivation, constant_point(settings.fixed))
    return derivation, name, to_fmpq(start), to_fmpq(stop), settings


def _along_branches(found: list[Branch], start: Fraction, stop: Fraction, digits: int) -> list[Crossing]:
    crossings = []
    for branch in found:
        for before, after in pairwise(branch.stretches(start, stop)):
            counts = (before.unstable_roots, after.unstable_roots)
            if change := change_between(*([] if count is None else [Side(count, count == 0)] for count in counts)):
                point, state = branch.point(after.start), dict[str, Number]()
                with suppress(Undefined):
                    state = {name: point(size).text(digits) or "0" for name, size in branch.state.items()}
                frequency = after.entry.frequency.decimal(digits) if after.entry else "0"
                crossings.append(Crossing(after.start.text(digits), change[0], frequency, *change[1:], state))
    return sorted(crossings, key=lambda each: Fraction(each.at or 0))


def _curves(found: list[Branch], start: float, stop: float) -> list[Curve]:
    return [curve for branch in found for curve in beretta_kuang.curves(branch, start, stop)]


class _Curve:
    """The equilibria as the real curve P(parameter, unknown) = 0."""

    def __init__(self, family: Family, digits: int) -> None:
        self.family, self.digits = family, digits
        self.name, self.unknown = family.free[0], family.states.unknown
        self.components = [each for each in irreducible_factors(family.equation) if self.unknown in variables_of(each)]
        self.equation = reduce(operator.mul, self.components, family.ring.constant(1).top)

    def _in_parameter(self, polynomial: Polynomial) -> fmpq_poly:
        return fmpq_poly([each.leading_coefficient() if each else 0 for each in coefficients_in(polynomial, self.name)])

    def _critical_polynomials(self) -> Iterator[fmpq_poly]:
        """Between their roots no equilibrium appears, meets another, or has a root on the imaginary axis."""
        family, unknown = self.family, self.unknown
        # A root reaches the axis only at a0 = 0 or, by Orlando's formula, at H(n-1) = 0.
        borders = [family.derived("a0"), family.derived("Delta")]
        watched = [*borders, *(ratio for ratio, _ in (*family.admissible, *family.is_endemic))]
        factors = [f for ratio in watched for part in (ratio.top, ratio.bottom) for f in irreducible_factors(part)]
        factors += [self.equation.derivative(unknown), *coefficients_in(family.equation, unknown)[-1:]]
        for component in self.components:
            if any(
                not each or not each.top.resultant(component, unknown)
                for each in borders
                if unknown in each.variables or not each
            ):
                raise NotPolynomial  # A whole branch is on the border of stability.
            for factor in factors:
                yield self._in_parameter(
                    factor.resultant(component, unknown) if unknown in variables_of(factor) else factor
                )

    def crossings(self, start: fmpq, stop: fmpq) -> Iterator[Crossing]:
        distinct = {
            str(f): f for each in self._critical_polynomials() if not each.is_zero() for f, _ in each.factor()[1]
        }
        product = reduce(operator.mul, distinct.values(), fmpq_poly([1]))
        inside = [x for x in real_roots(product) if (x - rational(start)).sign() == 1 == (rational(stop) - x).sign()]
        fences = [between(*pair) for pair in pairwise([rational(start), *inside, rational(stop)])]
        counts = [self._branches(fence) for fence in fences]
        for value, (low, high), (before, after) in zip(inside, pairwise(fences), pairwise(counts), strict=True):
            if [each for _, each in before] != [each for _, each in after]:
                yield from self._at(value, low, high)

    def _branches(self, value: fmpq) -> list[tuple[Real, Side]]:
        point, found = {self.name: rational(value)}, []
        if all(ratio_at(ratio, point).sign() in signs for ratio, signs in self.family.admissible):
            for root in self._roots(rational(value)):
                at = point | {self.unknown: root}
                with suppress(Undefined):
                    if all(ratio_at(ratio, at).sign() in signs for ratio, signs in self.family.is_endemic):
                        roots = complex_roots([ratio_at(each, at) for each in self.family.coefficients]) or []
                        sides = [each.re.sign() for each in roots]
                        found.append((root, Side(sides.count(1), set(sides) == {-1})))
        return found

    def _roots(self, value: Real) -> list[Real]:
        coefficients = [
            polynomial_at(each, {self.name: value}) for each in coefficients_in(self.equation, self.unknown)
        ]
        return real_roots_of(coefficients) or []

    def _at(self, value: Real, low: fmpq, high: fmpq) -> Iterator[Crossing]:
        """Wall off each root of P at the critical value, and look so near that no branch crosses a wall."""
        roots = self._roots(value)
        outermost = [roots[0] - rational(2), *roots, roots[-1] + rational(2)] if roots else []
        walls = [between(*pair) for pair in pairwise(outermost)]
        for wall in walls:
            for other in real_roots(self._in_parameter(self.equation.subs({self.unknown: wall}))):
                if (other - rational(low)).sign() != -1 and (value - other).sign() == 1:
                    low = between(other, value)
                elif (rational(high) - other).sign() != -1 and (other - value).sign() == 1:
                    high = between(value, other)
        sides = [self._branches(low), self._branches(high)]

        def cell(branches: list[tuple[Real, Side]], index: int) -> list[Side]:
            return [
                each for root, each in branches if sum((root - rational(wall)).sign() == 1 for wall in walls) == index
            ]

        for index, root in enumerate([None, *roots, None][: len(walls) + 1]):
            if change := change_between(*(cell(branches, index) for branches in sides)):
                yield self._described(value, root, *change)

    def _described(self, value: Real, root: Real | None, kind: str, direction: int, becomes: str | None) -> Crossing:
        family, state = self.family, dict[str, Number]()
        frequency: Number = "0"
        if root is not None:
            point = {self.name: value, self.unknown: root}
            with suppress(Undefined):
                sizes = {name: ratio_at(family.value(sp.Symbol(name)), point) for name in family.system.compartments}
                state = {name: size.text(self.digits) or "0" for name, size in sizes.items()}
            if kind == "hopf":
                frequency = _frequency([ratio_at(each, point) for each in family.coefficients], self.digits)
        return Crossing(value.text(self.digits), kind, frequency, direction, becomes, state)


def _frequency(coefficients: list[Real], digits: int) -> Number:
    """With one pair ±iω on the axis, ω² = a0·H(n-3)/H(n-2), from the last rows of the Routh table."""
    hurwitz, degree = hurwitz_determinants(coefficients), len(coefficients) - 1
    with suppress(Undefined):
        return (coefficients[0] * hurwitz(max(degree - 3, 0)) / hurwitz(degree - 2)).map(arb.sqrt).decimal(digits)
    return None


def _sampled(
    derivation: Derivation, settings: Settings, name: str, start: fmpq, stop: fmpq, digits: int
) -> Iterator[Crossing]:
    def survey(value: fmpq) -> list[tuple[Side, Linearisation | DelaySpectrum]]:
        found = []
        for point in admissible_points(derivation, settings, {name: to_rational(value)})[:1]:
            spot = Spot(derivation, point)
            for state in spot.endemic.points:
                linear = spot.linearised(point.extended(state))
                found.append((Side(linear.unstable_roots or 0, linear.stable is True), linear))
        return found

    def pattern(value: fmpq) -> list[Side]:
        return [branch for branch, _ in survey(value)]

    # The odd offset keeps samples off the round numbers at which changes tend to lie exactly.
    shares = [(fmpq(index) + fmpq(1, 7)) / _SAMPLES for index in range(_SAMPLES)]
    samples = [
        start + (stop - start) * share
        for share in sorted({*shares, *(share**4 for share in shares[::4]), 1 - shares[0] ** 4})
    ]
    for (low, before), (high, after) in pairwise(zip(samples, map(pattern, samples), strict=True)):
        if before == after:
            continue
        for _ in range(4 * digits + 60):
            if (high - low) * 10 ** (digits + 6) < abs(low):
                break
            middle = (low + high) / 2
            low, high = (middle, high) if pattern(middle) == before else (low, middle)
        # Counts are certain only at some distance from the crossing.
        low, high = low - 100 * (high - low), high + 100 * (high - low)
        sides = [survey(low), survey(high)]
        change = change_between(*([branch for branch, _ in side] for side in sides))
        if change:
            # The frequencies on the two sides differ only far beyond the digits shown.
            nearest = min(
                (root for _, each in max(sides, key=len) for root in each.roots or []),
                key=lambda root: abs(float(root.re)),
                default=None,
            )
            frequency = "0" if change[0] != "hopf" else None if nearest is None else nearest.im.map(abs).decimal(digits)
            yield Crossing(rational(low).decimal(digits), change[0], frequency, *change[1:], {})
