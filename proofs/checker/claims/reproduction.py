"""R0, the spectral radius of F·V⁻¹, as conditions on signs."""

from collections.abc import Callable, Mapping
from itertools import product

from ..core.algebra import Fraction, Matrix, corner_minors, determinant, monic, reached, require
from ..core.region import Region
from ..core.syntax import NONNEGATIVE, NONZERO, POSITIVE, ZERO, Condition, Formula
from .dynamics import Dynamics, Point
from .vocabulary import Vocabulary, Z


class Reproduction:
    """`split` gives the new infections of each infected compartment, and `state` is the disease-free one."""

    def __init__(self, split: Mapping[str, Formula], names: Vocabulary, dynamics: Dynamics, state: Point) -> None:
        self.infected, self._names, reader = list(split), names, names.reader()
        new = [reader.expression(each.text) for each in split.values()]
        require(not any(gain.substituted(state) for gain in new), "new infections arise from none")
        other = [gain - dynamics.rates[name] for name, gain in zip(split, new, strict=True)]
        self.f, self.v = (
            [[rate.derivative(x).substituted(state) for x in split] for rate in rates] for rates in (new, other)
        )
        self._defined = [(divisor.substituted(state), NONZERO) for divisor in reader.divisors]
        healthy = [name for name in names.compartments if name not in split]
        feeds = (dynamics.rates[name].derivative(x).substituted(state) for name in split for x in healthy)
        self.block = frozenset(split if set(split) <= set(dynamics.states) and not any(feeds) else ())
        """The infected compartments, if F - V is a diagonal block of the triangular Jacobian there; else none."""

    def threshold(self) -> list[Condition]:
        """F ≥ 0, and V is a non-singular M-matrix. Then F·V⁻¹ ≥ 0, and its spectral radius is an eigenvalue."""
        size, minor, found = len(self.v), corner_minors(self.v), [*self._defined]
        for i, j in product(range(size), repeat=2):
            found += [(self.f[i][j], NONNEGATIVE), (minor(i + 1), POSITIVE) if i == j else (-self.v[i][j], NONNEGATIVE)]
        require(minor(size), "V is singular")
        return found

    def threshold_by_blocks(self, parameters: Region) -> list[Condition]:
        """The same, without long minors: each irreducible block of V has positive column sums, or positive minors."""
        v, size = self.v, len(self.v)
        found = [*self._defined, *((entry, NONNEGATIVE) for row in self.f for entry in row if entry)]
        found += [(-v[i][j], NONNEGATIVE) for i, j in product(range(size), repeat=2) if i != j and v[i][j]]
        ends = [reached(i, lambda a, b: v[a][b], size) for i in range(size)]
        for block in sorted({tuple(j for j in sorted(ends[i]) if i in ends[j]) for i in range(size)}):
            needs = [sum((v[i][j] for i in block), v[0][0].constant(0)) for j in block]
            if any(parameters.signs(each) != POSITIVE for each in needs):
                needs = list(map(corner_minors([[v[i][j] for j in block] for i in block]), range(1, len(block) + 1)))
            found += [(each, POSITIVE) for each in needs]
        return found

    def is_radius_at(self, point: Region) -> bool:
        """The definition is in the point's variables already. Steps may reuse a name, so `now` must not act twice."""
        value = [("R0", point.now(self._names.variable("R0")))]
        return all(point.signs(each.substituted(value)) <= signs for each, signs in self.definition(point))

    def definition(self, point: Region | None = None) -> list[Condition]:
        """Where `threshold` holds, the spectral radius meets these conditions, and no other value of R0 does.

        At a `point` the numbers go in first, which keeps the polynomial short.
        """
        z, r0 = self._names.variable(Z), self._names.variable("R0")
        rows: Matrix = [[z * v - f for v, f in zip(*pair, strict=True)] for pair in zip(self.v, self.f, strict=True)]
        minor: Callable[[int], Fraction] = corner_minors(rows)
        whole = minor(len(rows)) if point is None else determinant([list(map(point.now, row)) for row in rows])
        coefficients = monic(Z, whole.numerator)
        while len(coefficients) > 2 and not coefficients[0]:
            coefficients.pop(0)

        # No root lies right of the spectral radius, so no derivative is negative there; and no other root has that.
        polynomial = sum((each * r0**k for k, each in enumerate(coefficients)), z.constant(0))
        found = [(r0, NONNEGATIVE), (polynomial, ZERO)]
        for _ in coefficients[2:]:
            polynomial = polynomial.derivative("R0")
            found.append((polynomial, NONNEGATIVE))
        if point is None and any(coefficients[1:-1]):
            # z·V - F is an M-matrix beyond R0, so its minors are not negative at R0.
            found += [(minor(k).substituted([(Z, r0)]), NONNEGATIVE) for k in range(1, len(rows))]
        return found
