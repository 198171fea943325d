"""Ways to rewrite a region of the checker, so that more of what is known shows in the signs of coefficients."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from epiproof.proofs.checker import Rejected
from epiproof.proofs.checker.core.algebra import Fraction
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.checker.core.rules import Step, apply
from epiproof.proofs.checker.core.syntax import ANY, NEGATIVE, NONNEGATIVE, NONZERO, POSITIVE, RELATIONS, ZERO, Signs
from epiproof.symbolic.algebra.elimination import eliminations
from epiproof.symbolic.algebra.rational import Polynomial, coefficients_in, irreducible_factors, variables_of
from epiproof.symbolic.algebra.signs import ABOVE_ZERO, FROM_ZERO, NONPOSITIVE, PolynomialSigns

SPARE_NAMES = tuple(f"_{index}" for index in range(1, 13))
RELATION_OF = {signs: relation for relation, signs in RELATIONS.items()}
Fact = tuple[Polynomial, Signs]


@dataclass(frozen=True)
class Rewrite:
    """Steps, and the region that they lead to."""

    steps: list[Step]
    region: Region

    def then(self, rule: str, name: str, value: object) -> "Rewrite":
        step = {"rule": rule, "name": name, "value": str(value)}
        return Rewrite([*self.steps, step], apply(self.region, step, wanted=[name]))


@dataclass(frozen=True)
class Split:
    value: Polynomial
    cases: dict[str, Region]


def split(region: Region, value: Polynomial, relations: tuple[str, ...]) -> Split:
    possible = region.polynomial_signs(value)
    kept = [relation for relation in relations if RELATIONS[relation] & possible]
    return Split(value, {each: region.assuming([(Fraction(value), RELATIONS[each])]) for each in kept})


def spare_name(region: Region) -> str:
    for name in SPARE_NAMES:
        if name not in region.live:
            return name
    raise Rejected("no spare variable is left")


def variable_signs(region: Region, name: str) -> Signs:
    return region.factors[name][1] if name in region.factors else ANY


def facts(region: Region) -> list[Fact]:
    """Return what is known beyond the signs of single variables, shortest first."""
    known = [(factor, signs) for key, (factor, signs) in region.factors.items() if key not in region.live]
    found = [(factor, signs) for factor, signs in known if not region.coefficient_signs(factor) <= signs]
    for product, signs in region.products:
        whole = region.ring.constant(1)
        for key, power in product:
            factor, factor_signs = region.factors[key]
            whole *= (
                (1 if factor_signs == POSITIVE else -1) ** power
                if factor_signs in (POSITIVE, NEGATIVE)
                else factor**power
            )
        found.append((whole, signs))
    return sorted(found, key=lambda fact: len(fact[0]))


def equations(region: Region) -> list[Polynomial]:
    return [polynomial for polynomial, signs in facts(region) if signs == ZERO]


def inequalities(region: Region) -> list[Fact]:
    """Return the one-sided facts, each turned so that it is non-negative or positive."""
    one_sided = [(polynomial, signs) for polynomial, signs in facts(region) if signs not in (ZERO, NONZERO)]
    return [(p, signs) if 1 in signs else (-p, frozenset(-sign for sign in signs)) for p, signs in one_sided]


def oracle(region: Region) -> PolynomialSigns:
    ranges = {POSITIVE: ABOVE_ZERO, NONNEGATIVE: FROM_ZERO}
    bounded = {name: ranges[signs] for name in region.live if (signs := variable_signs(region, name)) in ranges}
    known = {str(polynomial): signs for polynomial, signs in facts(region) if signs != ZERO}
    return PolynomialSigns(bounded, known)


def normalising_move(region: Region) -> Rewrite | Split | None:
    """Return a move towards every variable being non-negative and not known to be zero; None once they are."""
    used = {name for polynomial, _ in facts(region) for name in variables_of(polynomial)}
    for name in sorted(region.live):
        signs, variable = variable_signs(region, name), region.variable(name)
        if signs == ZERO:
            return Rewrite([], region).then("solve", name, 0)
        if signs <= NONPOSITIVE:
            return _change(region, name, -variable, lambda new: -new)
        if -1 in signs and (name in used or not equations(region)):
            return next(absorptions(region, only=name), None) or split(region, variable.numerator, (">=", "<"))
    return None


def absorptions(region: Region, only: str | None = None, spared: Collection[str] = ()) -> Iterator[Rewrite | Split]:
    """Yield changes of variable that each turn one inequality into the sign of a new variable.

    An inequality that mentions a `spared` variable is left as it is.
    """
    all_facts = facts(region)
    for polynomial, signs in (each for each in inequalities(region) if variables_of(each[0]).isdisjoint(spared)):
        options = []
        for name in sorted(variables_of(polynomial)):
            parts = coefficients_in(polynomial, name)
            if len(parts) == 2 and only in (None, name):
                rest, slope = (region.polynomial_signs(part) for part in parts)
                is_lower_bound = slope == POSITIVE and (rest <= NONPOSITIVE or only is not None)
                if is_lower_bound or (slope == NEGATIVE and (rest == POSITIVE or only is not None)):
                    crowding = sum(name in variables_of(other) for other, _ in all_facts)
                    options.append(((not is_lower_bound, len(parts[1]), crowding), name, parts))
        for _, name, (constant, slope_part) in sorted(options, key=lambda option: option[0]):
            yield _absorb(region, name, Fraction(constant), Fraction(slope_part), signs)


def _absorb(region: Region, name: str, constant: Fraction, slope: Fraction, signs: Signs) -> Rewrite | Split:
    variable, one = region.variable(name), constant.constant(1)
    gap, bound = slope * variable + constant, -constant * slope**-1
    is_lower_bound = region.signs(slope) == POSITIVE
    if is_lower_bound and region.signs(bound) == POSITIVE and len(constant.numerator) == 1:
        # A relative gap keeps a homogeneous problem homogeneous in the old variables.
        return _change(region, name, variable * bound**-1 - one, lambda new: bound * (one + new))
    if is_lower_bound or -1 in variable_signs(region, name):
        return _change(region, name, gap, lambda new: bound + new * slope**-1)
    if variable_signs(region, name) == POSITIVE:
        return _change(region, name, bound * variable**-1 - one, lambda new: bound * (one + new) ** -1)
    if signs == POSITIVE:
        return _change(region, name, variable * (bound - variable) ** -1, lambda new: bound * new * (one + new) ** -1)
    return split(region, gap.numerator, (">", "=="))


def _change(region: Region, name: str, definition: Fraction, inverse: Callable[[Fraction], Fraction]) -> Rewrite:
    new = spare_name(region)
    return Rewrite([], region).then("define", new, definition).then("solve", name, inverse(region.variable(new)))


def rescaling(region: Region, name: str, unit: Fraction) -> Rewrite:
    """Measure a variable in a positive unit."""
    return _change(region, name, region.variable(name) * unit**-1, lambda new: new * unit)


def parametrisations(region: Region, width: int) -> Iterator[Rewrite]:
    """Yield ways to solve the region's equations, the plainest first."""
    for plan in eliminations(equations(region), region.live, oracle(region), width=width, indirect_pivots=True):
        rewrite = Rewrite([], region)
        try:
            for name, value in plan.steps:
                if not rewrite.region.is_empty:
                    rewrite = rewrite.then("solve", name, value)
        except Rejected:
            continue
        if rewrite.steps:
            yield rewrite


def unblocking_split(region: Region) -> Split | None:
    """Return a split after which an equation can be solved: on one of its factors, or on a pivot that may vanish."""
    pivots = []
    for equation in equations(region):
        factors = sorted(irreducible_factors(equation), key=len)
        if len(factors) > 1:
            return split(region, factors[0], ("==", "!="))
        linear = (coefficients_in(equation, name) for name in sorted(variables_of(equation)))
        pivots += [parts[1] for parts in linear if len(parts) == 2]
    unclear = [
        factor for pivot in pivots for factor in irreducible_factors(pivot) if 0 in region.polynomial_signs(factor)
    ]
    return split(region, min(unclear, key=len), (">", "<", "==")) if unclear else None
