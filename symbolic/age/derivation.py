"""The derivation of an age-structured model that is analysed as a PDE."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn

import sympy as sp

from epiproof.symbolic.age.fields import is_scalar
from epiproof.symbolic.age.problems import AgeSystem
from epiproof.symbolic.age.reduced import StructuredDerivation
from epiproof.symbolic.model.kinds import Kind
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.syntax.claims import Comparison
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import by_symbol, names_in


class AgeDerivation(StructuredDerivation):
    """Parts that only an ODE has raise UnsupportedError, with the reason why there is none."""

    kind = Kind.PDE

    def __init__(self, model: Model, reason: str) -> None:
        super().__init__(model)
        self.reason = reason

    @property
    def reduction(self) -> NoReturn:
        raise UnsupportedError(self.reason)

    @cached_property
    def ode(self) -> NoReturn:
        raise UnsupportedError(self.reason)

    @cached_property
    def age_R0(self) -> NoReturn:
        raise UnsupportedError(self.reason)

    @property
    def conserved(self) -> tuple[()]:
        return ()

    def require_formulas(self) -> None:
        """An unspecified mortality may cancel, so the meshes judge this."""

    @cached_property
    def age_system(self) -> AgeSystem:
        return AgeSystem(self.model)

    def system_at(self, values: Mapping[str, sp.Expr]) -> AgeSystem:
        """Return the system in a form that suits these values, where that depends on them."""
        return AgeSystem(self.model, values) if self.age_system.depends_on_values else self.age_system

    @property
    def disease_free(self) -> dict[str, sp.Expr]:
        return self.formulas.disease_free

    @cached_property
    def next_generation(self) -> Any:
        return self.formulas.next_generation

    @property
    def R0(self) -> sp.Expr:
        return self.formulas.R0

    @cached_property
    def r0_conditions(self) -> list[Comparison]:
        return list(self.formulas.unchecked)

    @property
    def endemic(self) -> Any:
        return self.formulas.steady_states

    @property
    def critical_population(self) -> sp.Expr:
        return self.formulas.critical_population

    @property
    def subject(self) -> Model:
        return self.model

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.model.parameters

    @cached_property
    def needed_parameters(self) -> set[str]:
        return names_in([*self.age_system.expressions, self.age_system.last_age]) & set(self.parameters)

    @property
    def r0_parameters(self) -> list[str]:
        problems = (self.age_system.invasion, self.age_system.without_disease)
        used = names_in([self.age_system.last_age, *(each for problem in problems for each in problem.expressions)])
        return sorted(used & set(self.parameters))

    @cached_property
    def state_names(self) -> set[str]:
        """The compartments, which stand for their totals, and the `let` names that are numbers at a steady state."""
        system = self.age_system
        lets, extra = system.observed
        scalars = [*extra, *(name for name, field in system.fields.items() if is_scalar(field))]
        numbers = {
            name.name for name, value in lets.items() if not system.varies_with_age(value) and value.has(*scalars)
        }
        return {*system.model.compartments, *numbers}

    @cached_property
    def _constants(self) -> dict[str, sp.Expr]:
        lets = self.model.let.items()
        return {
            name: value
            for name, value in lets
            if names_in([value]) <= set(self.parameters) and not value.has(sp.Integral)
        }

    @cached_property
    def own_names(self) -> set[str]:
        return {*self.parameters, *self.state_names, *self._constants}

    @cached_property
    def derived(self) -> list[str]:
        return []

    @property
    def has_threshold(self) -> bool:
        return self.has_r0

    @property
    def shadowed(self) -> set[str]:
        return self.own_names & {"R0"}

    def expand(self, expression: sp.Expr, *, keep_r0: bool = False) -> sp.Expr:
        """R0 stays a name, since it may have no formula."""
        return expression.xreplace(by_symbol(self._constants))

    def mentions_endemic(self, comparison: Comparison) -> bool:
        return bool(comparison.names & self.state_names)
