"""An age-structured model's steady states and eigenproblems, each as equations in age alone."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.symbolic.age.fields import Field, Splitter, Term, is_scalar
from epiproof.symbolic.age.mortality import age_structure, normalise
from epiproof.symbolic.age.signs import AgeSigns
from epiproof.symbolic.age.terms import by_shape, multiplied_out
from epiproof.symbolic.algebra.rational import compact, is_zero
from epiproof.symbolic.algebra.signs import NONPOSITIVE, Signs
from epiproof.symbolic.algebra.slopes import slope as slope_of
from epiproof.symbolic.algebra.slopes import value_at
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.names import AGE, TIME, by_symbol, names_in
from epiproof.symbolic.syntax.printing import to_text

THETA = sp.Symbol("_theta")
"""The one scalar unknown of a problem: an eigenvalue, or a factor on transmission."""
Table = dict[sp.Symbol, sp.Expr]


def slopes(expression: sp.Expr, variables: Collection[sp.Symbol]) -> Table:
    """Return the derivatives that are not plainly zero."""
    terms = [(term, term.free_symbols) for term in sp.Add.make_args(expression)]
    found = {each: sp.Add(*(slope_of(term, each) for term, used in terms if each in used)) for each in variables}
    return {each: slope for each, slope in found.items() if slope != 0}


def _expressions(rates: Table, births: Table, fields: Mapping[sp.Symbol, Field]) -> list[sp.Expr]:
    return [*rates.values(), *births.values(), *(part for field in fields.values() for term in field for part in term)]


@dataclass(frozen=True, eq=False)
class Problem:
    """du/da = rates and u(0) = births, where each field is the integral of its terms."""

    rates: Table
    births: Table
    fields: dict[sp.Symbol, Field]
    background: "Problem | None" = None
    """The problem whose solution the coefficients depend on. With one, this is a linear eigenproblem for THETA."""

    @cached_property
    def unknowns(self) -> frozenset[sp.Symbol]:
        return frozenset({*self.rates, *self.fields, THETA})

    @cached_property
    def rate_slopes(self) -> dict[sp.Symbol, Table]:
        return {name: slopes(rate, [*self.rates, *self.fields, THETA]) for name, rate in self.rates.items()}

    @cached_property
    def birth_slopes(self) -> dict[sp.Symbol, Table]:
        return {name: slopes(value, [*self.fields, THETA]) for name, value in self.births.items()}

    @cached_property
    def inner_slopes(self) -> dict[Term, Table]:
        return {term: slopes(term.inner, [*self.rates, THETA]) for field in self.fields.values() for term in field}

    @cached_property
    def expressions(self) -> list[sp.Expr]:
        return _expressions(self.rates, self.births, self.fields)

    @cached_property
    def infects_through_fields(self) -> bool:
        """Whether THETA multiplies the whole of the terms that hold a field, and no others."""
        rows = (*self.rate_slopes.values(), *self.birth_slopes.values())
        return all(
            is_zero(slope.xreplace({THETA: 0})) if each in self.fields else not slope.has(THETA)
            for row in rows
            for each, slope in row.items()
            if each != THETA
        )

    @cached_property
    def is_locally_linear(self) -> bool:
        """Whether the equations in age are linear once the fields are given."""
        local = (row[name] for row in self.rate_slopes.values() for name in row.keys() & self.rates.keys())
        return not any(slope.free_symbols & self.rates.keys() for slope in local)


class AgeSystem:
    """A model over local compartments and fields."""

    def __init__(
        self, model: Model, values: Mapping[str, sp.Expr] | None = None, *, for_formulas: bool = False
    ) -> None:
        """For numbers, a mortality that is left unspecified is divided out. `values` only help to tell signs."""
        self.source, self.signs = model, AgeSigns(model, (), values)
        self._of_parameters = Signs(model.region).at(values or {})
        step = normalise(model) if model.functions and not for_formulas else None
        self.model = model = step.model if step else model
        age = age_structure(model)
        self.last_age, self.infected = age.last_age, [sp.Symbol(name) for name in model.infected]
        self._split = Splitter(model.compartments, model.infected, age.last_age, self.signs, for_formulas)
        self.rates = {sp.Symbol(name): self._split(rate) for name, rate in model.equations.items()}
        self.births = {sp.Symbol(name): self._split(age.boundary[name]) for name in model.compartments}
        self._new = {sp.Symbol(name): self._split(rate) for name, rate in model.new_infections.items()}
        self.fields = dict(self._split.fields)
        self._healthy: Table = dict.fromkeys(self.infected, sp.S.Zero)
        self.forces = [name for name, field in self.fields.items() if all(self._vanishes(t.inner) for t in field)]
        """The fields that are zero without disease."""
        self._healthy |= dict.fromkeys(self.forces, sp.S.Zero)
        for term in (term for field in self.fields.values() for term in field if term.inner.has(*self.fields)):
            raise UnsupportedError(
                f"an integrand holds another integral that does not factor out of it: {self.shown(term.inner)}"
            )
        if model.disease_free:
            raise UnsupportedError("an age model's disease-free state follows from [boundary]; remove [disease_free]")

    @cached_property
    def depends_on_values(self) -> bool:
        """Whether the parameters decide the sign of a kernel, or a derivative without disease, as an exponent does."""
        powers = (power for each in self.expressions for power in each.atoms(sp.Pow))
        return self.signs.has_guessed or any(x.exp.free_symbols and x.base.has(*self._healthy) for x in powers)

    def _at(self, expression: sp.Expr, zeros: Table) -> sp.Expr:
        """Put in the zeros, and settle each power of zero by the sign of its exponent."""
        value = expression.xreplace(zeros)
        powers = (each for each in value.atoms(sp.Pow) if each.base == 0)
        return value.xreplace({each: value_at(each, {}, self._of_parameters) for each in powers})

    def _vanishes(self, expression: sp.Expr) -> bool:
        value = self._at(expression, self._healthy)
        return not value.has(sp.nan, sp.zoo) and (value == 0 or is_zero(value))

    def local(self, expression: sp.Expr) -> sp.Expr:
        """Rewrite a given function of age in the form that the equations have."""
        rewritten = self._split(expression)
        if rewritten.has(*self._split.fields):
            raise UnsupportedError(f"{to_text(expression)} may hold only integrals from 0 to a")
        return rewritten

    def shown(self, expression: sp.Expr) -> str:
        return to_text(expression.xreplace(dict.fromkeys(self._split.fields, sp.Symbol("integral(...)"))))

    @cached_property
    def expressions(self) -> list[sp.Expr]:
        return _expressions(self.rates, self.births, self.fields)

    @cached_property
    def constants(self) -> list[sp.Expr]:
        """The powers and logarithms of the parameters alone, which some values leave undefined; inner ones first."""
        model = self.model
        expressions = [*model.equations.values(), *age_structure(model).boundary.values()]
        parts = (each.atoms(sp.Pow, sp.log) for each in expressions)
        found = (each for each in set().union(*parts) if not each.has(AppliedUndef, sp.Integral))
        return sorted((each for each in found if names_in([each]) <= set(model.parameters)), key=sp.count_ops)

    @property
    def unspecified(self) -> list[sp.Expr]:
        """The calls of functions that have no formula."""
        calls = (call for each in self.expressions for call in each.atoms(AppliedUndef))
        return [call for call in calls if call.func.__name__ in self.model.functions]

    @cached_property
    def observed(self) -> tuple[Table, dict[sp.Symbol, Field]]:
        """The `let` names that depend on the population as a whole, and the further scalar fields that they need."""
        lets = {}
        for name, value in self.model.let.items():
            try:
                lets[sp.Symbol(name)] = self._split(value)
            except UnsupportedError:
                continue
        extra = {name: field for name, field in self._split.fields.items() if name not in self.fields}
        unknown = set[sp.Symbol]()
        for name, field in extra.items():
            if not is_scalar(field) or field[0].inner.free_symbols & unknown:
                unknown.add(name)
        shown = {
            name: value
            for name, value in lets.items()
            if not value.free_symbols & {*self.rates, *unknown}
            and (value.has(*self._split.fields) or not value.has(AGE))
        }
        return shown, {name: field for name, field in extra.items() if name not in unknown}

    def varies_with_age(self, expression: sp.Expr) -> bool:
        return bool(expression.has(AGE, *(name for name, field in self.fields.items() if not is_scalar(field))))

    def _problem(
        self, rates: Table, births: Table, fields: Mapping[sp.Symbol, Field], background: Problem | None = None
    ) -> Problem:
        if any(each.has(TIME) for each in self.expressions):
            raise UnsupportedError("the equations depend on the time t, so only simulate applies")
        kept = {name: tuple(term for term in field if term.inner != 0) for name, field in fields.items()}
        return Problem(
            rates, births, {name: field or (Term(sp.S.One, sp.S.Zero),) for name, field in kept.items()}, background
        )

    @cached_property
    def at_rest(self) -> Table:
        """Zero for each compartment and field that is empty without disease."""
        empty = {name for name in self.rates if self._vanishes(self.births[name])}
        for name in self.infected:
            if name not in empty or not self._vanishes(self.rates[name]):
                raise InputError(f"the model has no disease-free state: {name} gains members while nobody is infected")
        while True:
            zeros = self._healthy | dict.fromkeys(empty, sp.S.Zero)
            if not (fed := {name for name in empty if not is_zero(self._at(self.rates[name], zeros))}):
                return zeros
            empty -= fed

    def _resting(self, expression: sp.Expr) -> sp.Expr:
        value = self._at(expression, self.at_rest)
        if value.has(sp.nan, sp.zoo) or any(power.base == 0 for power in value.atoms(sp.Pow)):
            raise UnsupportedError(
                f"{self.shown(expression)} is not defined at the disease-free state, so there is no R0"
            )
        return value

    @cached_property
    def without_disease(self) -> Problem:
        names = [name for name in self.rates if name not in self.at_rest]
        rates, births = ({name: self._resting(table[name]) for name in names} for table in (self.rates, self.births))
        fields = {
            name: tuple(Term(core, self._resting(inner)) for core, inner in field)
            for name, field in self.fields.items()
            if name not in self.forces
        }
        return self._problem(rates, births, fields)

    def _linear(self, expression: sp.Expr) -> sp.Expr:
        """Linearise in the infected and their fields, at the disease-free state."""
        found = slopes(expression, [*self.infected, *self.forces])
        return sp.Add(*(self._resting(slope) * name for name, slope in found.items()))

    @cached_property
    def new_infections(self) -> Table:
        """By default, all that the infected's integrals bring about, and gains from meeting uninfected peers.

        No sign is asked of the first kind: it is taken whole, and there is an R0 only where the whole is not negative.
        """
        if self._new:
            return {name: self._new.get(name, sp.S.Zero) for name in self.infected}
        return {name: self._through_integrals(name) + self._by_meeting(name) for name in self.infected}

    def _through_integrals(self, name: sp.Symbol) -> sp.Expr:
        parts = (compact(term - self._without_forces(term)) for term in sp.Add.make_args(self.rates[name]))
        return sp.Add(*(each for each in parts if each != 0 and self._linear(each) != 0))

    def _without_forces(self, term: sp.Expr) -> sp.Expr:
        value = self._at(term, dict.fromkeys(self.forces, sp.S.Zero))
        return sp.S.Zero if value.has(sp.nan, sp.zoo) else value

    def _by_meeting(self, name: sp.Symbol) -> sp.Expr:
        healthy, gains = [each for each in self.rates if each not in self.infected], []
        for source, slope in slopes(self._without_forces(self.rates[name]), self.infected).items():
            # The shape is read before the infected are taken away, when S/(S + I) would lose its S.
            for shape, size in by_shape(multiplied_out(slope, self.rates), self.rates).items():
                if any(factor in healthy for factor in sp.Mul.make_args(shape)):
                    rate = self._at(size * shape, self._healthy)
                    is_loss = self.signs.of(rate, nonnegative=[*healthy, *self.fields]) <= NONPOSITIVE
                    gains += [] if is_loss else [rate * source]
        return sp.Add(*gains)

    def _invading(self, rates: Table, births: Table) -> Problem:
        used = set().union(*(each.free_symbols for each in (*rates.values(), *births.values())))
        fields = {
            name: tuple(Term(core, self._linear(inner)) for core, inner in self.fields[name])
            for name in self.forces
            if name in used
        }
        return self._problem(rates, births, fields, self.without_disease)

    @cached_property
    def invasion(self) -> Problem:
        """The next-generation operator's eigenproblem: THETA multiplies new infections, and is 1/R0."""
        if not self.infected:
            raise UnsupportedError("no compartment is infected, so there is no disease-free state and no R0")
        rates = {}
        for name in self.infected:
            whole, new = (
                slopes(self._linear(table[name]), [*self.infected, *self.forces])
                for table in (self.rates, self.new_infections)
            )
            kept = {each: whole.get(each, 0) - new.get(each, 0) for each in (*whole, *new)}
            rates[name] = sp.Add(*(slope * each for each, slope in kept.items() if not is_zero(sp.S(slope))))
            rates[name] += sp.Add(*(THETA * slope * each for each, slope in new.items()))
        return self._invading(rates, {name: THETA * self._linear(self.births[name]) for name in self.infected})

    @cached_property
    def growth(self) -> Problem:
        """Solutions that grow as exp(THETA·t) from the disease-free state."""
        rates = {name: self._linear(self.rates[name]) - THETA * name for name in self.infected}
        return self._invading(rates, {name: self._linear(self.births[name]) for name in self.infected})

    @cached_property
    def steady(self) -> Problem:
        """Steady states, with the infectious integrals multiplied by THETA, so that a branch can be followed to 1."""
        fields = {
            name: tuple(Term(core, inner * (THETA if name in self.forces else 1)) for core, inner in field)
            for name, field in self.fields.items()
        }
        return self._problem(self.rates, self.births, fields)

    @cached_property
    def perturbation(self) -> Problem:
        """Solutions that grow as exp(THETA·t) from a steady state. Compartments that no integral sees only age out."""
        seen = self.feeding(part for field in self.fields.values() for _, part in field)
        small = by_symbol({each.name: sp.Symbol(f"_d{each}") for each in (*seen, *self.fields)})

        def linear(expression: sp.Expr) -> sp.Expr:
            return sp.Add(*(slope * small[each] for each, slope in slopes(expression, small).items()))

        return self._problem(
            {small[name]: linear(self.rates[name]) - THETA * small[name] for name in seen},
            {small[name]: linear(self.births[name]) for name in seen},
            {
                small[name]: tuple(Term(core, linear(inner)) for core, inner in field)
                for name, field in self.fields.items()
            },
            self.steady,
        )

    def feeding(self, expressions: Iterable[sp.Expr]) -> list[sp.Symbol]:
        """Return the compartments that these expressions depend on, directly or through younger ages."""
        seen = set().union(*(each.free_symbols for each in expressions))
        for _ in self.rates:
            seen = seen.union(*(rate.free_symbols for name, rate in self.rates.items() if name in seen))
        return [name for name in self.rates if name in seen]

    def scales_r0(self, factors: Collection[sp.Symbol]) -> bool:
        """Tell whether multiplying these names by one number multiplies R0 by it."""
        doubled, problem = {name: 2 * name for name in factors}, self.invasion

        def degree(expression: sp.Expr) -> int | None:
            return next((n for n in (0, 1) if is_zero(expression.xreplace(doubled) - 2**n * expression)), None)

        inner = {
            degree(part) for field in problem.fields.values() for term in field for part in [term.core * term.inner]
        }
        parts = [
            (each, slope)
            for table in (problem.rate_slopes, problem.birth_slopes)
            for row in table.values()
            for each, slope in row.items()
            if each != THETA
        ]
        if len(inner) != 1 or None in inner or not problem.infects_through_fields:
            return False
        return all(
            degree(slope) == (1 - (min(inner, key=str) or 0) if each in problem.fields else 0) for each, slope in parts
        )

    def is_proportional_to(self, name: str) -> bool:
        symbol, given = sp.Symbol(name), [*self.without_disease.expressions, self.last_age]
        return not any(each.has(symbol) for each in given) and self.scales_r0([symbol])

    @cached_property
    def is_mass_action(self) -> bool:
        """Whether R0 is proportional to the births, so that a critical population size exists."""
        rest = self.without_disease
        doubled = {name: 2 * name for name in rest.rates}
        is_linear = all(is_zero(rate.xreplace(doubled) - 2 * rate) for rate in rest.rates.values())
        used = (
            each.has(*rest.fields)
            for problem in (rest, self.invasion)
            for each in (*problem.rates.values(), *problem.births.values())
        )
        return is_linear and not any(used) and self.scales_r0(rest.rates)
