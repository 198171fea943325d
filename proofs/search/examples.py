"""From a point that the search has found to the steps that let the checker see it."""

import fractions
from collections.abc import Collection, Iterator

from flint import ctx, fmpq_poly

from epiproof.numeric.exact.points import back_substitute
from epiproof.numeric.exact.reals import Algebraic, Field, Real, Undefined, to_fmpq, to_fraction
from epiproof.proofs.checker.core.algebra import Fraction
from epiproof.proofs.checker.core.region import Region
from epiproof.proofs.checker.core.rules import Step
from epiproof.proofs.search.moves import SPARE_NAMES
from epiproof.proofs.search.sampling import Sample
from epiproof.symbolic.algebra.rational import Ratio


def original_values(region: Region, sample: Sample, names: Collection[str]) -> dict[str, Real] | None:
    """Undo the region's substitutions; None if that divides by zero."""
    steps = ((name, Ratio(each.numerator, each.denominator)) for name, each in region.history)
    try:
        values = back_substitute(steps, sample)
    except Undefined:
        return None
    return {name: values[name] for name in sorted(names)}


def example_steps(start: Region, values: dict[str, Real] | None) -> Iterator[list[Step]]:
    """Yield steps that choose these values. An irrational one is given as a root, in ever narrower intervals."""
    if values is None:
        return
    exact = {name: value for name, value in values.items() if isinstance(value, Algebraic)}
    fields = {value.field for value in exact.values() if value.rational is None}
    if len(exact) < len(values) or len(fields) > 1:
        return
    if not fields:
        yield [{"rule": "choose", "name": name, "value": str(value.rational)} for name, value in exact.items()]
        return
    field, name = fields.pop(), SPARE_NAMES[0]
    for bits in (8, 24, 64, 200):
        theta = _interval_map(field, bits, start.variable(name))
        root = {"rule": "root", "name": name, "value": str(_composed(field.modulus, theta).numerator)}
        yield [
            root,
            *({"rule": "choose", "name": n, "value": str(_composed(v.residue, theta))} for n, v in exact.items()),
        ]


def _interval_map(field: Field, bits: int, positive: Fraction) -> Fraction:
    """Return a map from the positive numbers onto a narrow interval around the field's generator."""
    with ctx.workprec(2 * bits + 64):
        middle = to_fraction(field.root.ball().mid())
    step = fractions.Fraction(2) ** (middle.numerator.bit_length() - middle.denominator.bit_length() - bits)
    low = (round(middle / step) - 1) * step
    ring = positive.numerator.context()
    return Fraction(ring.constant(to_fmpq(low)) + to_fmpq(low + 2 * step) * positive.numerator, positive.numerator + 1)


def _composed(polynomial: fmpq_poly, value: Fraction) -> Fraction:
    total = value.constant(0)
    for coefficient in reversed(polynomial.coeffs()):
        total = total * value + Fraction(value.numerator.context().constant(coefficient))
    return total
