"""A spot check: everything about a model at one parameter point, with every printed digit right."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import sympy as sp

from epiproof.numeric.delay.spectrum import DelaySpectrum
from epiproof.numeric.equilibria.endemic import endemic_states, positive_roots, with_rationals
from epiproof.numeric.equilibria.parameters import Values, derivation_at, parameter_point, truth
from epiproof.numeric.equilibria.results import PARTS, EndemicCheck, Number, SpotCheck
from epiproof.numeric.exact.points import Point
from epiproof.numeric.exact.polynomial_systems import Solutions
from epiproof.numeric.exact.reals import Real, Unclear, Undefined, bits_for, rational
from epiproof.numeric.exact.roots import Root, complex_roots, printed_roots
from epiproof.numeric.runtime.workers import DEFAULT_MEMORY_MB, Exceeded, limited_map
from epiproof.symbolic.algebra.matrices import (
    characteristic_coefficients,
    derived_names,
    derived_quantities,
    irreducible_blocks,
    submatrix,
)
from epiproof.symbolic.algebra.slopes import value_at
from epiproof.symbolic.derive import derive
from epiproof.symbolic.model.kinds import Kind
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.model.totals import initial_value
from epiproof.symbolic.ode.delays import characteristic_factors, shift
from epiproof.symbolic.ode.derivation import Derivation
from epiproof.symbolic.syntax.errors import Disagreement, EpiproofError, InputError, UnsupportedError, unknown_name
from epiproof.symbolic.syntax.names import by_symbol, names_in
from epiproof.symbolic.syntax.printing import to_text


class Linearisation:
    """A matrix of expressions at a point, and its eigenvalues."""

    def __init__(self, matrix: list[list[sp.Expr]], point: Point) -> None:
        self.matrix = [[point(entry) for entry in row] for row in matrix]

    @cached_property
    def coefficients(self) -> list[Real]:
        return characteristic_coefficients(self.matrix, rational(1))

    @cached_property
    def quantity(self) -> Callable[[str], Real]:
        return derived_quantities(self.coefficients)

    @cached_property
    def roots(self) -> list[Root] | None:
        """All eigenvalues; None if they cannot be told apart. Blocks go separately, as they may share a root."""
        blocks = (submatrix(self.matrix, block) for block in irreducible_blocks(self.matrix))
        parts = [complex_roots(characteristic_coefficients(block, rational(1))) for block in blocks]
        return None if None in parts else [root for part in parts for root in part or []]

    @cached_property
    def sides(self) -> list[int | None]:
        """The sign of each root's real part."""
        return [None] if self.roots is None else [root.re.sign() for root in self.roots]

    @property
    def unstable_roots(self) -> int | None:
        return None if None in self.sides else self.sides.count(1)

    @property
    def stable(self) -> bool | None:
        return False if {0, 1} & set(self.sides) else None if None in self.sides else True

    @property
    def unstable(self) -> bool | None:
        return True if 1 in self.sides else None if None in self.sides else False

    def printed_roots(self, digits: int) -> list[dict[str, Number]]:
        return printed_roots(self.roots or [], digits)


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
        return self.parameters.values["R0"] if is_set else self.disease_free(self.derivation.R0)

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

    def linearised(self, point: Point) -> Linearisation | DelaySpectrum:
        system = self.derivation.system
        return (
            DelaySpectrum(system.characteristic_factors, point)
            if system.delays
            else Linearisation(system.jacobian, point)
        )

    def invasion(self) -> Linearisation | DelaySpectrum:
        """The infected compartments, linearised at the disease-free state."""
        system = self.derivation.system
        if system.delays:
            empty = by_symbol({name: value for name, value in self.derivation.disease_free.items() if value == 0})
            matrix = [[value_at(entry, empty, system.signs) for entry in row] for row in system.invasion_matrix]
            return DelaySpectrum(characteristic_factors(matrix, system.delays), self.disease_free)
        return Linearisation(system.invasion_matrix, self.disease_free)

    @cached_property
    def growth_roots(self) -> list[Root] | None:
        """The roots of the infected compartments at the disease-free state, but any that a fixed period adds at 0."""
        roots, windows = self.invasion().roots, 0
        with suppress(UnsupportedError, Undefined):
            if self.derivation.system.delays and (self.R0 - rational(1)).sign():
                windows = len(self.derivation.next_generation.windows)
        # With R0 != 1 the integral form has no root at 0. Several windows make a multiple root, which has no sign.
        added = [(), (0,), (0, None)][min(windows, 2)]
        return roots and [root for root in roots if not added or root.im or root.re.sign() not in added]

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
        if self._has_delayed_loss():
            raise Undefined(f"a loss that acts after a delay keeps it from being a threshold here: {found}")
        raise Disagreement.about(found)

    def _has_delayed_loss(self) -> bool:
        system = self.derivation.system
        shifts = [shift(index) for index in range(len(system.delays))]
        slopes = (entry.diff(each) for row in system.invasion_matrix for entry in row for each in shifts)
        return any(self.disease_free(slope).sign() not in (0, 1) for slope in slopes)

    def for_claims(self, names: set[str], state: dict[str, Real] | None = None) -> Point:
        """Return a point with a value for each of the names that a claim uses, after `let` names are expanded."""
        point = self.parameters.extended(state or {})
        extra = {"R0": self.R0} if "R0" in names and self.derivation.has_r0 else {}
        if derived := names & set(self.derivation.derived):
            linearisation = Linearisation(self.derivation.system.jacobian, point)
            extra |= {name: linearisation.quantity(name) for name in derived}
        return point.extended(extra)


def evaluate(
    model: Model,
    values: Values | None = None,
    *,
    digits: int = 15,
    solve_for: str | None = None,
    only: Collection[str] = PARTS,
    timeout: float | None = None,
) -> SpotCheck:
    """Return R0, the endemic equilibria and their stability at one point, to `digits` correctly rounded digits.

    Signs and equalities, such as R0 = 1, are decided exactly when the model and the values are rational. For a PDE, the
    numbers named in `estimates` are not enclosed. `only` leaves out the other parts, where they would take long.
    `timeout` limits the search for the endemic equilibria of an ODE or delay model.

    >>> from epiproof.symbolic.readers.load import load_model
    >>> evaluate(load_model("kuniya"), {"k": 0.4, "gamma": 52, "R0": 2.5}, digits=8).endemic[0].Delta
    '92370.908'
    """
    bits_for(digits)
    for part in set(only) - set(PARTS):
        raise InputError(unknown_name("part", part, PARTS))
    derivation = derive(model)
    is_searched = bool({"endemic", "roots"} & set(only))
    if derivation.kind is Kind.PDE:
        from epiproof.numeric.age.analysis.check import check

        return replace(check(derivation, values, solve_for, digits, only), searched=is_searched)
    general, derivation = derivation, derivation_at(derivation, values, solve_for)
    found = _without_disease(Spot(derivation, parameter_point(derivation, values, solve_for)), digits)
    if derivation is not general and found.R0 and not derivation.disease_free_choice[0].has_named_roots:
        found.notes.append("the formulas for general values do not hold at these, so they were put in first")
    if not is_searched:
        return replace(found, searched=False)
    at = partial(_endemic, derivation.model, values or {}, solve_for)
    (outcome,) = limited_map(at, [digits], timeout, DEFAULT_MEMORY_MB)
    endemic, gap = ([], f"the search stopped, as {outcome.reason}") if isinstance(outcome, Exceeded) else outcome
    notes = [f"there may be more endemic equilibria: {gap}"] if gap else []
    if any(not each.roots for each in endemic):
        notes.append("the characteristic roots of an equilibrium could not all be told apart, so none is listed")
    return replace(found, endemic=endemic, complete=gap is None, notes=[*notes, *found.notes])


def _without_disease(spot: Spot, digits: int) -> SpotCheck:
    derivation, whole = spot.derivation, spot.derivation.model.whole
    r0 = growth_rate = disease_free = critical = None
    notes = [f"{whole.time_dependence}, so these are the values at t = 0"] if whole and whole.time_dependence else []
    notes += [f"{', '.join(whole.counters)}: left out, as nothing depends on it"] if whole and whole.counters else []
    for need in derivation.reduction.unchecked if derivation.reduction else ():
        if not need.names <= spot.parameters.values.keys() or not truth(need, spot.parameters):
            notes.append(f"these are the moment equations' results; an age profile may be negative unless {need}")
    if derivation.ode.infected:
        try:
            disease_free = {name: spot.disease_free.values[name].text(digits) for name in derivation.ode.compartments}
            notes += [remark for remark in derivation.disease_free_choice[1:] if remark]
            growth_rate = next((root["re"] for root in printed_roots(spot.growth_roots or [], digits)), None)
            r0 = spot.checked_R0.text(digits)
        except Disagreement:
            raise
        except (UnsupportedError, Undefined) as error:
            notes.append(f"no R0: {error}")
        with suppress(UnsupportedError, Undefined):
            critical = r0 and spot.disease_free(derivation.critical_population).text(digits)
    known = spot.parameters.values
    parameters = {name: known[name].text(digits) for name in derivation.system.parameters if name in known}
    for total, size in derivation.system.conserved:
        at_first = initial_value(total, derivation.ode, derivation.model.values)
        if at_first and names_in([size]) <= known.keys() and not spot.parameters(size - at_first):
            notes.append(f"{to_text(total)} is conserved, and has its initial total")
    return SpotCheck(parameters, r0, growth_rate, disease_free, [], False, notes, critical)


def _endemic(model: Model, values: Values, solve_for: str | None, digits: int) -> tuple[list[EndemicCheck], str | None]:
    spot = Spot(derive(model), parameter_point(derive(model), values, solve_for))
    try:
        return [_check_endemic(spot, state, digits) for state in spot.endemic.points], spot.endemic.gap
    except Undefined as error:
        raise InputError(f"the model is undefined at these values: {error}") from None


def _check_endemic(spot: Spot, state: dict[str, Real], digits: int) -> EndemicCheck:
    point = spot.parameters.extended(state)
    printed = {name: value.text(digits) for name, value in state.items()}
    for name, value in spot.derivation.ode.let.items():
        if names_in([value]) <= point.values.keys():
            with suppress(Undefined, EpiproofError):
                printed[name] = point(value).text(digits)
    linearisation = spot.linearised(point)
    quantities = {}
    if isinstance(linearisation, Linearisation):
        quantities = {
            name: linearisation.quantity(name).text(digits) for name in derived_names(len(linearisation.matrix))
        }
    return EndemicCheck(
        printed,
        {name: text for name, text in quantities.items() if name[0] == "a"},
        {name: text for name, text in quantities.items() if name[0] == "H"},
        quantities.get("Delta"),
        linearisation.printed_roots(digits),
        linearisation.unstable_roots,
        linearisation.stable,
    )
