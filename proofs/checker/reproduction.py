"""R0, the spectral radius of F·V⁻¹, as conditions on signs."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

from .algebra import corner_minors, monic, require
from .dynamics import Dynamics, Point
from .syntax import NONNEGATIVE, NONZERO, POSITIVE, ZERO, Condition, Formula
from .vocabulary import Vocabulary, Z


@dataclass(frozen=True)
class Reproduction:
    threshold: list[Condition]
    """F ≥ 0, and V is a non-singular M-matrix. It is to be proved, without any hypothesis on R0."""
    definition: list[Condition]
    """Where `threshold` holds, the spectral radius meets these conditions, and no other value of R0 does."""
    block: frozenset[str]
    """The infected compartments, if F - V is a diagonal block of the triangular Jacobian there; else none."""


def reproduction(split: Mapping[str, Formula], names: Vocabulary, dynamics: Dynamics, state: Point) -> Reproduction:
    """`split` gives the new infections of each infected compartment, and `state` is the disease-free one."""
    infected, reader, z = list(split), names.reader(), names.variable(Z)
    new = [reader.expression(each.text) for each in split.values()]
    require(not any(gain.substituted(state) for gain in new), "new infections arise from none")
    other = [gain - dynamics.rates[name] for name, gain in zip(infected, new, strict=True)]
    f, v = ([[rate.derivative(x).substituted(state) for x in infected] for rate in rates] for rates in (new, other))

    # With F ≥ 0 and V a non-singular M-matrix, F·V⁻¹ ≥ 0, and its spectral radius is an eigenvalue.
    size, minor = len(infected), corner_minors(v)
    threshold = [(divisor.substituted(state), NONZERO) for divisor in reader.divisors]
    for i, j in product(range(size), repeat=2):
        threshold += [(f[i][j], NONNEGATIVE), (minor(i + 1), POSITIVE) if i == j else (-v[i][j], NONNEGATIVE)]
    require(minor(size), "V is singular")
    pencil = corner_minors([[z * v[i][j] - f[i][j] for j in range(size)] for i in range(size)])
    coefficients = monic(Z, pencil(size).numerator)
    while len(coefficients) > 2 and not coefficients[0]:
        coefficients.pop(0)

    # No root lies right of the spectral radius, so no derivative is negative there; and no other root has that.
    r0 = names.variable("R0")
    polynomial = sum((each * r0**k for k, each in enumerate(coefficients)), z.constant(0))
    definition = [(r0, NONNEGATIVE), (polynomial, ZERO)]
    for _ in coefficients[2:]:
        polynomial = polynomial.derivative("R0")
        definition.append((polynomial, NONNEGATIVE))
    if any(coefficients[1:-1]):  # z·V - F is an M-matrix beyond R0, so its minors are not negative at R0.
        definition += [(pencil(k).substituted([(Z, r0)]), NONNEGATIVE) for k in range(1, size)]

    healthy = [name for name in names.compartments if name not in infected]
    feeds = (dynamics.rates[name].derivative(x).substituted(state) for name in infected for x in healthy)
    is_block = set(infected) <= set(dynamics.states) and not any(feeds)
    return Reproduction(threshold, definition, frozenset(infected if is_block else ()))
