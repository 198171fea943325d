"""The derivation of an age-structured model whose moments close: from the reduction on, it is an ODE's."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from epiproof.symbolic.age.moments import Reduction
from epiproof.symbolic.age.reproduction import AgeReproduction, age_reproduction
from epiproof.symbolic.algebra.rational import compact
from epiproof.symbolic.model.kinds import Kind
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.ode.derivation import Derivation

if TYPE_CHECKING:
    from epiproof.symbolic.age.operators import Formulas


class StructuredDerivation(Derivation):
    """What every age-structured model has."""

    @cached_property
    def formulas(self) -> "Formulas":
        from epiproof.symbolic.age.operators import Formulas  # Most commands on moment equations never need it.

        return Formulas(self.model)

    @cached_property
    def settled(self) -> None:
        return None

    def special_model(self, values: Mapping[str, sp.Expr]) -> None:
        return None


class MomentsDerivation(StructuredDerivation):
    kind = Kind.MOMENTS

    def __init__(self, model: Model, reduction: Reduction) -> None:
        super().__init__(model)
        self._reduction = reduction

    @property
    def reduction(self) -> Reduction:
        return self._reduction

    @cached_property
    def ode(self) -> Model:
        return self.reduction.ode

    @property
    def steps_to_ode(self) -> list[str]:
        needs = " and ".join(map(str, self.reduction.unchecked))
        where = f"; their equilibria are the PDE's where {needs}" if needs else ""
        return [f"the reduction of the PDE to its moment equations, which the verdict is about{where}"]

    @property
    def critical_population(self) -> sp.Expr:
        return compact(self.formulas.finite_population / self.R0)

    @cached_property
    def age_R0(self) -> AgeReproduction:
        return age_reproduction(self.reduction, self.disease_free)
