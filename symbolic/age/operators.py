"""The next-generation operator of an age-structured model, and its other formulas."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from epiproof.symbolic.age.bounds import Bounds
from epiproof.symbolic.age.cohorts import along_age, integrate, readable, tidy
from epiproof.symbolic.age.fields import OTHER_AGE, Field, definite, is_scalar
from epiproof.symbolic.age.positivity import unchecked_conditions
from epiproof.symbolic.age.problems import THETA, AgeSystem, Problem, Table
from epiproof.symbolic.algebra.matrices import determinant
from epiproof.symbolic.algebra.rational import Ring, compact, divisors_of, is_rational
from epiproof.symbolic.algebra.signs import POSITIVE
from epiproof.symbolic.algebra.spectral import spectral_radius
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.syntax.claims import Comparison
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import AGE, unused_name

_MOST_FIELDS = 12


@dataclass(frozen=True)
class NextGenerationOperator:
    new_infections: dict[str, sp.Expr]
    cohorts: dict[str, sp.Expr]
    """The infected at age a, when new infections enter each compartment X at the rate phi_X(a), or phi_X_0 at birth."""
    operator: dict[str, sp.Expr]
    """The new infections that those cohorts cause, under the same names."""
    K: sp.ImmutableMatrix | None
    """If the kernel has finite rank, a matrix with the operator's non-zero spectrum."""
    unchecked: tuple[Comparison, ...] = ()
    """What must hold at all ages for the operator to be positive, and is not plain for all parameter values."""


@dataclass(frozen=True)
class SteadyStates:
    profiles: dict[str, sp.Expr]
    """Each compartment at age a, given the integrals."""
    integrals: dict[str, sp.Expr]
    """What each integral must equal."""


def _gathered(expression: sp.Expr) -> sp.Expr:
    """Take common factors out. Sums such as 1 - exp(-x) stay as they are, where factoring would turn them round."""
    return sp.factor_terms(compact(expression), sign=False) if expression.has(sp.exp) else compact(expression)


class Formulas:
    def __init__(self, model: Model) -> None:
        self.system = system = AgeSystem(model, for_formulas=True)
        self._bounds, self._taken = Bounds(system), {*model.names, AGE.name}
        self._names: dict[sp.Symbol, tuple[str, sp.Expr]] = {}
        for name, value in system.observed[0].items():
            scale, field = value.as_independent(*system.fields, as_Add=False)
            if field in system.fields and field not in self._names and not scale.has(AGE):
                self._names[field] = name.name, scale
        for index, field in enumerate(system.fields, 1):
            self._names.setdefault(field, (unused_name(f"w{index}", self._taken), sp.S.One))
        self._unknowns = {
            field: (sp.Symbol(name) if is_scalar(system.fields[field]) else sp.Function(name)(AGE)) / scale
            for field, (name, scale) in self._names.items()
        }
        self._at_zero = {sp.Symbol(name): sp.S.Zero for name, _ in self._names.values()}

    def _shown(self, table: Table) -> dict[str, sp.Expr]:
        return {str(name): readable(value, self._taken) for name, value in table.items()}

    def _total(self, integrand: sp.Expr) -> sp.Expr:
        def is_positive(decay: sp.Expr) -> bool:
            return self._bounds.sign(decay.xreplace({THETA: 0} | self._at_zero)) == POSITIVE

        total = integrate(integrand, self.system.last_age, is_positive)
        if total.has(sp.Integral) or len(sp.Add.make_args(total)) > _MOST_FIELDS:
            return total
        # Differences of rates that divide single terms often cancel in the sum.
        ring = Ring([total])
        whole = ring.expression(ring.ratio(total))
        return whole if len(divisors_of(whole)) < len(divisors_of(total)) or not ring.opaque else total

    def _integral(self, field: Field, profiles: Table) -> sp.Expr:
        total = sp.S.Zero
        for core, inner in field:
            if core == 1:
                total += sp.Add(*(self._total(term.xreplace(profiles)) for term in sp.Add.make_args(inner)))
            else:
                constant, varying = sp.factor_terms(tidy(inner.xreplace(profiles))).as_independent(AGE, as_Add=False)
                total += constant * definite(core * varying.xreplace({AGE: OTHER_AGE}), self.system.last_age, OTHER_AGE)
        return total

    @cached_property
    def _rest(self) -> Table:
        problem = self.system.without_disease
        if any(each.has(*problem.fields) for each in (*problem.rates.values(), *problem.births.values())):
            raise UnsupportedError(
                "without disease the equations still hold integrals, so no formula solves them; use eval"
            )
        profiles = along_age(problem.rates, problem.births)
        return profiles | {name: self._integral(field, profiles) for name, field in problem.fields.items()}

    @cached_property
    def disease_free(self) -> dict[str, sp.Expr]:
        return self._shown({name: self._rest.get(name, sp.S.Zero) for name in self.system.rates})

    def _images(self, problem: Problem, given: Table) -> tuple[Table, Table]:
        """Return the profiles and the fields that given fields lead to."""
        known = given | (self._rest if problem.background else {})
        profiles = along_age(
            *({name: each.xreplace(known) for name, each in table.items()} for table in (problem.rates, problem.births))
        )
        return profiles, {name: self._integral(field, known | profiles) for name, field in problem.fields.items()}

    def _matrix(self, problem: Problem, theta: sp.Expr) -> sp.ImmutableMatrix:
        names = list(problem.fields)
        if not all(map(is_scalar, problem.fields.values())):
            raise UnsupportedError("the kernel is not a sum of products f(a)*g(x), so only eval can give it")
        if len(names) > _MOST_FIELDS:
            raise UnsupportedError(f"the kernel's rank is past the limit of {_MOST_FIELDS} for formulas; use eval")
        columns = [
            self._images(problem, {THETA: theta} | {each: sp.S(int(each == name)) for each in names})[1]
            for name in names
        ]
        return sp.ImmutableMatrix(
            len(names), len(names), [_gathered(column[name]) for name in names for column in columns]
        )

    @cached_property
    def unchecked(self) -> tuple[Comparison, ...]:
        """What R0 needs at all ages. Raises NotPositive if that fails whatever the parameters."""
        found = unchecked_conditions(self.system, self._rest)
        return tuple(Comparison(readable(each.left, self._taken | each.names), ">=", each.right) for each in found)

    @cached_property
    def _generation_matrix(self) -> sp.ImmutableMatrix:
        if not self.system.invasion.infects_through_fields:
            raise UnsupportedError(
                "some new infections do not come through an integral, so the rank is infinite; use eval"
            )
        return self._matrix(self.system.invasion, sp.S.One)

    @cached_property
    def next_generation(self) -> NextGenerationOperator:
        problem, unchecked = self.system.invasion, self.unchecked
        gains = {name: rate.diff(THETA) for name, rate in problem.rates.items()}
        born = {name: value.diff(THETA) for name, value in problem.births.items()}
        labels = {name: unused_name(f"phi_{name}", self._taken) for name in gains}
        rates = {
            name: rate.xreplace({THETA: 0} | self._rest) + sp.Function(labels[name])(AGE) * int(gains[name] != 0)
            for name, rate in problem.rates.items()
        }
        if any(rate.has(*problem.fields) for rate in rates.values()):
            raise UnsupportedError("a transfer comes through an integral, so no formula follows a cohort; use eval")
        cohorts = along_age(rates, {name: sp.Symbol(f"{labels[name]}_0") * int(born[name] != 0) for name in gains})
        known = self._rest | cohorts
        known |= {name: self._integral(field, known) for name, field in problem.fields.items()}
        operator = {labels[name]: gain for name, gain in gains.items()} | {
            f"{labels[name]}_0": value for name, value in born.items()
        }
        try:
            matrix = self._generation_matrix.applyfunc(lambda entry: readable(entry, self._taken))
        except UnsupportedError:
            matrix = None
        written = {
            name: self._integral(field, {each: sp.Function(each.name)(AGE) for each in self.system.rates})
            for name, field in self.system.fields.items()
        }
        return NextGenerationOperator(
            self._shown({name: rate.xreplace(written) for name, rate in self.system.new_infections.items()}),
            self._shown(cohorts),
            self._shown({name: value.xreplace(known) for name, value in operator.items() if value != 0}),
            matrix,
            unchecked,
        )

    @cached_property
    def R0(self) -> sp.Expr:
        """It is a threshold only where the conditions in `unchecked` hold."""
        _ = self.unchecked
        return readable(spectral_radius(self._generation_matrix.tolist()), self._taken)

    @cached_property
    def growth_operator(self) -> dict[str, sp.Expr]:
        """The map on the integrals whose spectral radius is 1 at the growth rate z."""
        problem, z = self.system.growth, sp.Symbol(unused_name("z", self._taken))
        images = self._images(problem, self._unknowns)[1]
        return self._shown(
            {
                self._names[name][0]: (self._names[name][1] * value).xreplace({THETA: z})
                for name, value in images.items()
            }
        )

    @cached_property
    def growth_equation(self) -> sp.Expr:
        """For a kernel of finite rank, what vanishes at the growth rate z."""
        matrix = self._matrix(self.system.growth, THETA).xreplace({THETA: sp.Symbol(unused_name("z", self._taken))})
        gap = sp.eye(matrix.rows) - matrix
        ring = Ring(gap)
        found = (
            gap[0]
            if matrix.rows == 1
            else ring.expression(
                determinant([[ring.ratio(each) for each in row] for row in gap.tolist()], ring.constant(1))
            )
        )
        return readable(found, self._taken)

    @cached_property
    def finite_population(self) -> sp.Expr:
        """The size of the disease-free population, if it is finite and R0 is proportional to it."""
        if not self.system.is_mass_action:
            raise UnsupportedError("R0 is not proportional to the size of the population")
        total = self._total(sp.Add(*(self._rest.get(name, 0) for name in self.system.rates)))
        if total.has(definite(sp.S.One, sp.oo)):
            raise UnsupportedError("the population is infinite")
        return readable(_gathered(total), self._taken)

    @cached_property
    def critical_population(self) -> sp.Expr:
        population = self.finite_population
        try:
            return (compact if is_rational(self.R0) else sp.S)(population / self.R0)
        except UnsupportedError:
            return population / sp.Symbol("R0")

    @cached_property
    def steady_states(self) -> SteadyStates:
        profiles, images = self._images(self.system.steady, self._unknowns | {THETA: sp.S.One})
        return SteadyStates(
            self._shown(profiles),
            self._shown({self._names[name][0]: self._names[name][1] * value for name, value in images.items()}),
        )
