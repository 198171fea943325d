"""An ODE model at one parameter point: its disease-free state, R0, and its endemic equilibria."""

from functools import cached_property

from flint import fmpq_mat

from epiproof.numeric.equilibria.endemic import endemic_states
from epiproof.numeric.equilibria.linearisation import Linearisation, Spectrum
from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.polynomial_systems import Solutions
from epiproof.numeric.exact.reals import Real, Unclear, Undefined, rational
from epiproof.numeric.exact.roots import Root, perron_root
from epiproof.numeric.exact.solving import positive_roots, with_rationals
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.errors import Disagreement

_FEW_TYPES = 4
"""Beyond this size of the next-generation matrix, its numbers go in before its determinant is taken."""


class Spot:
    """A model at one admissible parameter point."""

    def __init__(self, derivation: Derivation, parameters: Point) -> None:
        self.derivation, self.parameters = derivation, parameters

    @cached_property
    def R0(self) -> Real:
        """Raises Undefined where the next-generation matrix does not give a threshold."""
        for need in self.derivation.next_generation.unchecked:
            side = self.disease_free(need.difference).sign()
            if side is None:
                raise Unclear(f"the next-generation matrix needs {need}, which no enclosure can tell")
            if side not in need.signs:
                raise Undefined(f"the next-generation matrix needs {need}, which fails here")
        # A value that was set is exact even when the parameter solved from it is not.
        is_set = self.derivation.has_r0 and "R0" in self.parameters.values
        if is_set:
            return self.parameters.values["R0"]
        rows = self.derivation.next_generation.K.tolist()
        numbers = [[self.disease_free(each).rational for each in row] for row in rows] if len(rows) > _FEW_TYPES else []
        if numbers and not any(None in row for row in numbers):
            return perron_root(fmpq_mat([[each or 0 for each in row] for row in numbers]))
        return self.disease_free(self.derivation.R0)

    @cached_property
    def endemic(self) -> Solutions:
        return endemic_states(self.derivation.system, self.parameters)

    @cached_property
    def disease_free(self) -> Point:
        point, (found, _) = self.parameters, self.derivation.disease_free_choice
        if named := {name: x.name for name, x in found.roots.items() if x.is_Symbol and x.name not in point.values}:
            roots = positive_roots([with_rationals(each, point) for each in found.equations], list(named), point)
            if len(roots.points) != 1:
                raise Unclear(f"{len(roots.points)} disease-free states were found, not one")
            if roots.gap:
                raise Unclear(f"there may be a second disease-free state: {roots.gap}")
            point = point.extended({root: roots.points[0][name] for name, root in named.items()})
        state = {name: point(value) for name, value in found.state.items()}
        if any(value.sign() == -1 for value in state.values()):
            raise Undefined("the disease-free state is negative")
        return point.extended(state)

    def linearised(self, point: Point) -> Spectrum:
        return Linearisation(self.derivation.system.jacobian, point)

    @cached_property
    def growth_roots(self) -> list[Root] | None:
        """The roots of the infected compartments, linearised at the disease-free state."""
        return Linearisation(self.derivation.system.invasion_matrix, self.disease_free).roots

    @cached_property
    def checked_R0(self) -> Real:
        """R0, once it agrees with the growth rate, which shares no step with the next-generation matrix."""
        value = self.R0
        if value.sign() == -1:
            raise Disagreement.about(f"R0 = {value.text(8)} is negative")
        side, growth = (value - rational(1)).sign(), [root.re.sign() for root in self.growth_roots or []]
        known = [each for each in growth if each is not None]
        if side is None or not (1 in known or (known and None not in growth)) or max(known) == side:
            return value
        found = f"R0 = {value.text(8)}, but the growth rate is {('zero', 'positive', 'negative')[max(known)]}"
        raise self._mismatch(found)

    @property
    def remarks(self) -> list[str]:
        """What a reader must know of results at this point."""
        return []

    def _mismatch(self, found: str) -> Exception:
        return Disagreement.about(found)

    def for_claims(self, names: set[str], state: dict[str, Real] | None = None) -> Point:
        """Return a point with a value for each of the names that a claim uses, after `let` names are expanded."""
        point = self.parameters.extended(state or {})
        extra = {"R0": self.R0} if "R0" in names and self.derivation.has_r0 else {}
        if derived := names & set(self.derivation.derived):
            linearisation = Linearisation(self.derivation.system.jacobian, point)
            extra |= {name: linearisation.quantity(name) for name in derived}
        return point.extended(extra)
