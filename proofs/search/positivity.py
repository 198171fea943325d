"""Showing that a region is empty by adding up what is known of it: Pólya multipliers, then linear programs."""

from collections.abc import Iterator
from contextlib import suppress

from epiproof.proofs.checker import Rejected
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.checker.core.rules import Step, apply
from epiproof.proofs.search.moves import Rewrite, equations, inequalities
from epiproof.symbolic.algebra.rational import Polynomial, generator, variables_of

_POLYA_TERMS = 20_000
_PROGRAM_TERMS = (0, 6_000, 40_000)
"""The longest polynomial handed to a linear program, by effort."""


def sums(region: Region, effort: int) -> Iterator[Rewrite]:
    """Yield `sum` steps that leave the region empty, or that turn one of its inequalities into an equation."""
    bounds, tied = inequalities(region), equations(region)
    both_ways = [side * equation for equation in tied for side in (1, -1)]
    # To contradict a fact, show its opposite from the others. The longest is most often the negated goal.
    targets = [(-polynomial, 0 in signs) for polynomial, signs in reversed(bounds)]
    targets += [(side, True) for side in both_ways[-2:]]
    for target, strict in targets[: 1 + 2 * effort]:
        others = [each for each in (*(p for p, _ in bounds), *both_ways) if each not in (target, -target)]
        for step in _steps(target, others, strict, effort):
            with suppress(Rejected):
                after = apply(region, step)
                if after.is_empty or len(equations(after)) > len(tied):
                    yield Rewrite([step], after)
                    break


def _steps(target: Polynomial, others: list[Polynomial], strict: bool, effort: int) -> Iterator[Step]:
    if multiplier := _polya_multiplier(target):
        yield {"rule": "sum", "value": f"{multiplier}*({target})", "terms": []}
    if len(target) > _PROGRAM_TERMS[effort]:
        return
    from epiproof.proofs.search.combinations import combination

    for multiplier_polynomial in _multipliers(target, others, effort):
        if len(target) * len(multiplier_polynomial) <= 3 * _PROGRAM_TERMS[effort]:
            step = combination(target * multiplier_polynomial, others, strict=strict)
            if step is not None:
                yield step


def _polya_multiplier(target: Polynomial) -> str | None:
    """Return a power of the sum of the variables that leaves no negative coefficient, if a low one does."""
    base = _sum_of_variables(target)
    product, debts = target, [sum(each < 0 for each in target.coeffs())]
    for power in range(1, 13):
        if len(product) * len(base) > _POLYA_TERMS or (power > 3 and debts[-1] >= debts[-3]):
            break
        product *= base
        debts.append(sum(each < 0 for each in product.coeffs()))
        if not debts[-1]:
            return f"({base})^{power}"
    return None


def _sum_of_variables(target: Polynomial) -> Polynomial:
    ring = target.context()
    is_homogeneous = len({sum(powers) for powers in target.monoms()[:200]}) == 1
    return sum((generator(ring, name) for name in sorted(variables_of(target))), ring.constant(int(not is_homogeneous)))


def _multipliers(target: Polynomial, others: list[Polynomial], effort: int) -> Iterator[Polynomial]:
    ring = target.context()
    yield ring.constant(1)
    # Multiplying by one side of an inequality lets it be used on terms that lack that side as a factor.
    for other in others[: 2 * effort]:
        for side in (1, -1):
            part = ring.from_dict({powers: abs(value) for powers, value in other.terms() if side * value > 0})
            if not part.is_constant() and len(part) <= 12:
                yield part
    if effort > 1:
        yield _sum_of_variables(target)
