"""An autonomous system with its conserved totals removed, so that they leave no zero eigenvalue."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from epiproof.symbolic.algebra.rational import is_rational
from epiproof.symbolic.algebra.signs import POSITIVE, Signs
from epiproof.symbolic.model.events import require_continuous
from epiproof.symbolic.model.flows import flows_of, net_rates
from epiproof.symbolic.model.lags import delays_of, steady_model
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.model.totals import conserved_sums, value_of_total
from epiproof.symbolic.ode.delays import QuasiPolynomial, characteristic_factors, shift, slope_with_shifts
from epiproof.symbolic.syntax.errors import InputError, UnsupportedError
from epiproof.symbolic.syntax.names import names_in


@dataclass(frozen=True)
class System:
    model: Model
    """With every past value replaced by the present one."""
    rates: dict[str, sp.Expr]
    """The right-hand sides, with their delays."""
    delays: tuple[sp.Expr, ...]
    parameters: tuple[str, ...]
    """The model's, and one for each conserved total that the model does not fix."""
    conserved: tuple[tuple[sp.Expr, sp.Expr], ...]
    """Each conserved sum of compartments, with its value."""
    removed: dict[str, sp.Expr]
    """One compartment of each conserved sum, in terms of the others."""

    @property
    def compartments(self) -> tuple[str, ...]:
        return self.model.compartments

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The compartments that stability is judged on."""
        return tuple(name for name in self.compartments if name not in self.removed)

    @cached_property
    def signs(self) -> Signs:
        return Signs(self.model.region).given(set(self.parameters) - set(self.model.parameters), ">")

    @cached_property
    def equilibrium_equations(self) -> list[sp.Expr]:
        """What vanishes at an equilibrium, over all compartments."""
        return [
            *(self.model.equations[name] for name in self.states),
            *(total - size for total, size in self.conserved),
        ]

    @cached_property
    def forces(self) -> list[sp.Expr]:
        """The positive forces of infection. With one as the unknown, the equilibrium equations are often linear."""
        model, signs, found = self.model, self.signs.given(self.compartments, ">"), []
        for name in self.compartments:
            flows = flows_of(model.equations[name], self.compartments, self.signs)
            rates = net_rates(flow for flow in flows if flow.needs(name))
            losses = [-rate * shape / sp.Symbol(name) for shape, rate in rates.items()]
            force = sp.Add(*(x for x in losses if names_in([x]) & set(model.infected) and signs.of(x) == POSITIVE))
            if force != 0 and name not in model.infected and is_rational(force):
                found.append(force)
        return found

    @property
    def at_zero_growth(self) -> dict[sp.Symbol, sp.Expr]:
        """The value of each delay's `shift` symbol at z = 0."""
        return {shift(index): sp.S.One for index in range(len(self.delays))}

    def slope(self, row: str, column: str) -> sp.Expr:
        """Return a partial derivative. That by a past value is multiplied by its delay's `shift` symbol."""
        return slope_with_shifts(self.rates[row], column, self.compartments, self.delays)

    @cached_property
    def jacobian(self) -> list[list[sp.Expr]]:
        """The slopes along `states`, by the chain rule, so that entries may mention removed compartments."""

        def entry(row: str, column: str) -> sp.Expr:
            indirect = (self.slope(row, name) * value.diff(sp.Symbol(column)) for name, value in self.removed.items())
            return self.slope(row, column) + sp.Add(*indirect)

        return [[entry(row, column) for column in self.states] for row in self.states]

    @cached_property
    def characteristic_factors(self) -> list[QuasiPolynomial]:
        """The factors of the characteristic function at any equilibrium, over compartments and parameters."""
        return characteristic_factors(self.jacobian, self.delays)

    @cached_property
    def invasion_matrix(self) -> list[list[sp.Expr]]:
        return [[self.slope(row, column) for column in self.model.infected] for row in self.model.infected]


def autonomous_system(model: Model) -> System:
    delays, steady = delays_of(model), steady_model(model)
    if steady.time_dependence:
        raise UnsupportedError(f"{steady.time_dependence}, so only simulate applies")
    require_continuous(steady.equations)
    parameters, conserved, removed = list(model.parameters), [], {}
    sums = conserved_sums(model)
    for name, total in sums.items():
        size = value_of_total(total, steady, parameters, is_only=len(sums) == 1)
        parameters += sorted(symbol.name for symbol in size.free_symbols if symbol.name not in parameters)
        conserved.append((total, size))
        removed[name] = size - (total - sp.Symbol(name))
    if len(removed) == len(model.compartments):
        raise InputError("every right-hand side is zero: there is nothing to analyse")
    return System(steady, model.equations, delays, tuple(parameters), tuple(conserved), removed)
