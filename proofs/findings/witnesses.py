"""From a point that the search has found to the steps that let the checker see it, and to numbers for the reader."""

import fractions
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

import sympy as sp
from flint import ctx, fmpq_poly

from epiproof.numeric.engines.table import spot_of
from epiproof.numeric.exact.points import Point, back_substitute
from epiproof.numeric.exact.reals import Algebraic, Field, Real, Undefined, rational, to_fmpq, to_fraction
from epiproof.proofs.checker.algebra import Fraction
from epiproof.proofs.checker.region import Region
from epiproof.proofs.checker.rules import Step
from epiproof.proofs.findings.finding import Witness
from epiproof.proofs.search.moves import SPARE_NAMES
from epiproof.proofs.search.sampling import Sample
from epiproof.symbolic.algebra.rational import Ratio
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.claims import Claim, Comparison, Property
from epiproof.symbolic.syntax.errors import Disagreement, EpiproofError
from epiproof.symbolic.syntax.names import names_in

_SPELLINGS = ("{}", "_{}_other")
_DIGITS = 40
_SHOWN_DIGITS = 12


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


def roundings(parameters: dict[str, Real]) -> Iterator[dict[str, Real]]:
    """Yield the parameters with the long ones rounded, shortest first."""
    long = {name: value for name, value in parameters.items() if value.rational is None or len(str(value.rational)) > 6}
    for digits in range(1, 5) if long else ():
        short = {name: fractions.Fraction(value.decimal(digits) or 0) for name, value in long.items()}
        yield parameters | {name: rational(to_fmpq(value)) for name, value in short.items()}


def states_in(values: dict[str, Real], compartments: Sequence[str]) -> list[dict[str, Real]]:
    """Return the equilibria, up to two, that the values hold by the checker's names."""
    spellings = (each for each in _SPELLINGS if each.format(compartments[0]) in values)
    return [{name: values[each.format(name)] for name in compartments} for each in spellings]


def by_checker_names(states: Sequence[dict[str, Real]]) -> dict[str, Real]:
    pairs = zip(_SPELLINGS, states, strict=False)
    return {spelling.format(name): size for spelling, state in pairs for name, size in state.items()}


def describe(
    derivation: Derivation, claim: Claim, values: dict[str, Real], parts: dict[sp.Expr, Real] | None = None
) -> Witness:
    """Write a confirmed counterexample out, with its R0, eigenvalues and margin where it has them.

    `values` holds the parameters, and the compartments of up to two equilibria by the checker's names.
    """
    system, statement = derivation.system, claim.statement
    parameters = Point({name: values[name] for name in system.parameters if name in values}, parts)
    spot = spot_of(derivation, parameters)
    states = states_in(values, system.compartments)
    if isinstance(statement, Property) and statement.equilibrium == "disease_free" and not states:
        with suppress(Undefined, EpiproofError):
            states = [{name: spot.disease_free.values[name] for name in system.compartments}]
    r0 = margin = None
    try:
        r0 = spot.checked_R0.text(_SHOWN_DIGITS) if derivation.has_r0 else None
    except Disagreement:
        raise
    except (Undefined, EpiproofError):
        pass
    if isinstance(statement, Comparison):
        difference = derivation.expand(statement.difference, keep_r0=True)
        margin = spot.for_claims(names_in([difference]), states[0] if states else None)(difference).text(_SHOWN_DIGITS)
    roots = []
    with suppress(Undefined, EpiproofError):
        roots = spot.linearised(parameters.extended(states[0])).printed_roots(_SHOWN_DIGITS) if states else []
    return Witness(_texts(parameters.values), [_texts(state) for state in states], r0, roots, margin)


def _texts(values: dict[str, Real]) -> dict[str, str]:
    return {
        name: str(value.decimal(_DIGITS) if value.rational is None else value.rational)
        for name, value in values.items()
    }
