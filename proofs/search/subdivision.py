"""Where to cut a region. With the changes of variable that follow each cut, this is Bernstein subdivision."""

import math
from fractions import Fraction as Number
from itertools import combinations

from flint import fmpq, fmpq_mat

from epiproof.numeric.exact.reals import to_fmpq
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.checker.core.syntax import POSITIVE
from epiproof.proofs.search.moves import Rewrite, Split, equations, inequalities, rescaling, split, variable_signs
from epiproof.symbolic.algebra.rational import Polynomial, Ratio, generator, variables_of

_MOST_TERMS = 3000


def _constraints(region: Region) -> list[Polynomial]:
    return [*(polynomial for polynomial, _ in inequalities(region)), *equations(region)]


def dimension(region: Region) -> int:
    return len({name for polynomial in _constraints(region) for name in variables_of(polynomial)})


def dehomogenising(region: Region) -> Rewrite | None:
    """If a scaling of the variables preserves every fact, measure them all in one, which then drops out."""
    polynomials = _constraints(region)
    names = sorted({name for polynomial in polynomials for name in variables_of(polynomial)})
    if len(names) < 2 or sum(map(len, polynomials)) > 20 * _MOST_TERMS:
        return None
    columns = [region.ring.variable_to_index(name) for name in names]
    shifts = set()
    for polynomial in polynomials:
        first, *others = polynomial.monoms()
        shifts |= {tuple(int(powers[i] - first[i]) for i in columns) for powers in others}
    rows = [row for row in fmpq_mat([list(shift) for shift in sorted(shifts)]).rref()[0].tolist() if any(row)]
    pivots = [next(index for index, entry in enumerate(row) if entry != 0) for row in rows]
    for free, unit in enumerate(names):
        weights = {names[pivot]: -row[free] for pivot, row in zip(pivots, rows, strict=True) if row[free] != 0}
        if free in pivots or variable_signs(region, unit) != POSITIVE or any(each.q != 1 for each in weights.values()):
            continue
        rewrite = Rewrite([], region)
        for name, weight in weights.items():
            change = rescaling(rewrite.region, name, region.variable(unit) ** int(weight.p))
            rewrite = Rewrite([*rewrite.steps, *change.steps], change.region)
        if weights:
            return rewrite
    return None


def cut(region: Region) -> Split | None:
    """Return the cut, through the most doubtful point, that leaves the fewest terms in the way of a contradiction."""
    from epiproof.proofs.search.landscape import Landscape

    polynomials = _constraints(region)
    if not polynomials or sum(map(len, polynomials)) > _MOST_TERMS:
        return None
    bounds, ring = [polynomial for polynomial, _ in inequalities(region)], region.ring
    point = dict.fromkeys((name for each in polynomials for name in variables_of(each)), 1.0)
    point |= Landscape([*polynomials, *(-each for each in equations(region))]).best_point()
    one = ring.constant(1)
    options = [(name, one * _rounded(point[name])) for name in sorted(point)]
    for name, other in combinations(sorted(point), 2):
        if variable_signs(region, other) == POSITIVE or variable_signs(region, name) == POSITIVE:
            name, other = (name, other) if variable_signs(region, other) == POSITIVE else (other, name)
            options += [
                (name, generator(ring, other) * ratio) for ratio in {fmpq(1), _rounded(point[name] / point[other])}
            ]

    def obstruction(polynomial: Polynomial) -> float:
        return sum(each > 0 for each in polynomial.coeffs()) / max(1, len(polynomial))

    def cost(option: tuple[str, Polynomial]) -> float:
        name, bound = option
        variable = generator(ring, name)
        total = 0.0
        for value in (Ratio(bound * (variable + 1)), Ratio(bound, variable + 1)):
            shares = [obstruction(Ratio(each).substitute(name, value).top) for each in polynomials]
            total += min([*shares, *(1 - share for share in shares[len(bounds) :])]) ** 0.5
        return total

    name, bound = min(options, key=cost)
    return split(region, generator(ring, name) - bound, (">=", "<"))


def _rounded(value: float) -> fmpq:
    """Return the nearest power of two, kept moderate."""
    return to_fmpq(Number(2) ** max(-10, min(10, round(math.log2(value)))))
