"""Everything that is derived from an ODE model, each part on first use."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar

import sympy as sp

from epiproof.symbolic.algebra.matrices import derived_names, derived_quantities
from epiproof.symbolic.algebra.rational import Ratio, compact, divisors_of, is_zero
from epiproof.symbolic.algebra.rewriting import mapped
from epiproof.symbolic.model.kinds import Kind
from epiproof.symbolic.model.model import Inherited, Model
from epiproof.symbolic.ode.bifurcation import Bifurcation, bifurcation
from epiproof.symbolic.ode.boundary import Equilibrium
from epiproof.symbolic.ode.disease_free import conditions_without_disease, disease_free_state
from epiproof.symbolic.ode.endemic import Chart, Endemic
from epiproof.symbolic.ode.invasion import BoundaryEquilibrium, boundary_equilibria
from epiproof.symbolic.ode.next_generation import NextGeneration, next_generation, type_reproduction_numbers
from epiproof.symbolic.ode.special_values import special_model
from epiproof.symbolic.ode.system import System, autonomous_system
from epiproof.symbolic.syntax.claims import Claim, Comparison, Property, parse_claim
from epiproof.symbolic.syntax.display import Typeset
from epiproof.symbolic.syntax.errors import EpiproofError, InputError, ModelWarning, UnsupportedError, unknown_name
from epiproof.symbolic.syntax.names import by_symbol, names_in, unused_name
from epiproof.symbolic.syntax.parser import Scope, parse


class Derivation(Typeset):
    """The analysis of one model. Results are SymPy expressions over plain symbols.

    From `jacobian` on, they hold at the endemic equilibrium, in the free variables of `endemic`. Each other kind of
    model has a subclass.
    """

    kind: ClassVar[Kind] = Kind.ODE

    def __init__(self, model: Model) -> None:
        self.model = model

    def __repr__(self) -> str:
        return f"<Derivation of {self.model!r}>"

    @property
    def reduction(self) -> Any:
        """The steps from an age-structured model to its moment equations; None for a model without ages."""
        return None

    @cached_property
    def ode(self) -> Model:
        """The model itself, its moment equations, or for a delay model the ODE with the same equilibria."""
        return self.model

    @property
    def steps_to_ode(self) -> list[str]:
        """What leads from the model to `ode`, in words."""
        return []

    @cached_property
    def system(self) -> System:
        return autonomous_system(self.ode)

    @property
    def steps_to_system(self) -> list[str]:
        return self.steps_to_ode

    @property
    def subject(self) -> Model:
        """The model that claims are about."""
        return self.ode

    @property
    def conserved(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        return self.system.conserved

    def require_formulas(self) -> None:
        """Raise UnsupportedError if numbers would need a function that is left unspecified."""
        self.ode.require_formulas()

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.system.parameters

    @cached_property
    def needed_parameters(self) -> set[str]:
        """Those that equilibria and their stability depend on."""
        system = self.system
        return names_in([*system.equilibrium_equations, *system.model.disease_free.values(), *system.delays])

    @property
    def r0_parameters(self) -> list[str]:
        return sorted(names_in([self.R0]))

    @cached_property
    def region(self) -> tuple[Comparison, ...]:
        """What admissible values satisfy: the model's assumptions, and that each conserved total is positive."""
        try:
            totals = [name for name in self.system.parameters if name not in self.ode.parameters]
        except EpiproofError:  # Such a model can still be simulated.
            totals = []
        return (*self.model.region, *(Comparison(sp.Symbol(name), ">", sp.S.Zero) for name in totals))

    @cached_property
    def disease_free_choice(self) -> tuple[Equilibrium, str | None]:
        return disease_free_state(self.system)

    @property
    def disease_free(self) -> dict[str, sp.Expr]:
        return self.disease_free_choice[0].state

    @cached_property
    def stable_without_disease(self) -> list[Comparison]:
        """What the disease-free state needs to be stable while nobody is infected; empty if it always is."""
        return conditions_without_disease(self.system, self.disease_free_choice[0])

    @cached_property
    def next_generation(self) -> NextGeneration:
        return next_generation(self.system, self.disease_free_choice[0])

    @property
    def R0(self) -> sp.Expr:
        return self.next_generation.R0

    @cached_property
    def r0_conditions(self) -> list[Comparison]:
        """Where the formula for R0 holds, and is a threshold; without the conditions that plainly hold."""
        state = self.disease_free_choice[0]
        signs, sizes = self.system.signs.given(state.roots, ">"), state.implicit.values()
        needs = [Comparison(size, ">=", sp.S.Zero) for size in sizes if -1 in signs.of(size)]
        needs += self.next_generation.unchecked
        return mapped(list(dict.fromkeys(needs)), lambda side: side.xreplace(by_symbol(state.roots)))

    @cached_property
    def settled(self) -> Model | None:
        """The model, with what was inferred of it made part of it, so that a rewriting of it keeps its meaning.

        None if the inferences are not of the model itself, but of its moments.
        """
        gains: dict[str, sp.Expr] = {}
        with suppress(EpiproofError):
            gains = self.next_generation.new_infections
        return self.model.replaced({"inherited": Inherited(dict(self.system.conserved), gains)})

    def special_model(self, values: Mapping[str, sp.Expr]) -> Model | None:
        """Return the model with these values put in, if the formulas here fail at them."""
        return special_model(self, values)

    @cached_property
    def chart(self) -> Chart:
        return Chart(self.system)

    @property
    def endemic(self) -> Endemic:
        return self.chart.endemic

    @cached_property
    def jacobian(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(self._charted)

    @cached_property
    def _charted(self) -> list[list[sp.Expr]]:
        return [[self.chart.ring.expression(entry) for entry in row] for row in self.chart.jacobian]

    @property
    def _z(self) -> sp.Symbol:
        return sp.Symbol(unused_name("z", self.ode.names))

    @cached_property
    def coefficients(self) -> dict[str, sp.Expr]:
        """a0 … a(n-1)."""
        return {name: self._derived(name) for name in derived_names(len(self.system.states)) if name[0] == "a"}

    @cached_property
    def hurwitz(self) -> dict[str, sp.Expr]:
        """H1 … Hn, and Delta."""
        size = len(self.system.states)
        found = {f"H{k}": self._derived(f"H{k}") for k in range(1, size)}
        delta = found.get(f"H{size - 1}", sp.S.One)
        return found | {f"H{size}": self.coefficients["a0"] * delta, "Delta": delta}

    @cached_property
    def characteristic(self) -> sp.Expr:
        """det(z - jacobian); the variable is renamed if the model uses `z`."""
        return sp.Add(*(each * self._z**power for power, each in enumerate((*self.coefficients.values(), 1))))

    @cached_property
    def characteristic_function(self) -> sp.Expr:
        """The same determinant at any equilibrium, factored, over the compartments and parameters."""
        return sp.Mul(*(each.expression(self._z) ** each.multiplicity for each in self.system.characteristic_factors))

    @cached_property
    def frequency_equation(self) -> sp.Expr:
        """What vanishes at omega if i·omega is a characteristic root, where one delay enters, and linearly."""
        raise UnsupportedError("it needs a characteristic function of the form P + Q*exp(-z*tau)")

    def at_endemic(self, expression: object) -> sp.Expr:
        """Rewrite any quantity that a claim could mention in the free variables of `endemic`.

        >>> from epiproof.symbolic.readers.load import load_model
        >>> from epiproof.symbolic.derive import derive
        >>> derive(load_model("kuniya")).at_endemic("beta")
        (Lambda + k)**2*(gamma + k)**2/(Lambda + gamma + 2*k)
        """
        parsed = self.expand(parse(expression, "expression", self.scope))
        derived = {symbol: self._derived(symbol.name) for symbol in parsed.free_symbols if symbol.name in self.derived}
        return self.chart.express(parsed.xreplace(derived))

    @cached_property
    def _quantities(self) -> Callable[[str], Ratio]:
        return derived_quantities(self.chart.coefficients)

    def _derived(self, name: str) -> sp.Expr:
        return self.chart.ring.expression(self._quantities(name))

    @cached_property
    def own_names(self) -> set[str]:
        return {*self.system.parameters, *self.ode.compartments, *self.ode.let}

    @cached_property
    def derived(self) -> list[str]:
        """The names of the characteristic polynomial's quantities that the model has not taken for itself."""
        return [name for name in derived_names(len(self.system.states)) if name not in self.own_names]

    @property
    def has_r0(self) -> bool:
        """Whether the name R0 means the reproduction number."""
        return bool(self.subject.infected) and "R0" not in self.own_names

    @property
    def has_threshold(self) -> bool:
        """Whether there is a disease-free state to ask about, even if it cannot be derived."""
        try:
            return self.has_r0 and bool(self.disease_free)
        except InputError:  # There is none, as when the infected immigrate.
            return False
        except UnsupportedError:
            return True

    @property
    def shadowed(self) -> set[str]:
        return self.own_names & {"R0", *derived_names(len(self.system.states))}

    @cached_property
    def scope(self) -> Scope:
        return Scope(names=[*sorted(self.own_names), *self.derived, *(["R0"] if self.has_r0 else [])])

    def expand(self, expression: sp.Expr, *, keep_r0: bool = False) -> sp.Expr:
        """Replace the `let` names and R0 by their values."""
        values = {name: value for name, value in self.ode.let.items() if name not in self.system.parameters}
        if self.has_r0 and not keep_r0 and expression.has(sp.Symbol("R0")):
            values["R0"] = self.R0
        return expression.xreplace(by_symbol(values))

    def mentions_endemic(self, comparison: Comparison) -> bool:
        sides = (self.expand(side, keep_r0=True) for side in (comparison.left, comparison.right))
        return any(
            symbol.name in (*self.ode.compartments, *self.derived) for side in sides for symbol in side.free_symbols
        )

    def read_claim(self, text: str) -> Claim:
        """Parse a claim about this model, and check that it means something."""
        claim = parse_claim(text, self.scope)
        for name in sorted(claim.names & self.shadowed):
            warnings.warn(f"{name} means the model's own {name}, not the derived one", ModelWarning, stacklevel=2)
        if isinstance(claim.statement, Property):
            self._check_property(claim, claim.statement)
        return claim

    def _check_property(self, claim: Claim, statement: Property) -> None:
        if statement.equilibrium == "disease_free" and not self.subject.infected:
            raise InputError(f"{claim}: no compartment is infected, so there is no disease-free state")
        if statement.equilibrium == "infection" and not self.subject.infected:
            raise InputError(f"{claim}: no compartment is infected")
        if statement.kind in ("forward", "backward") and (statement.equilibrium != "endemic" or not self.has_r0):
            raise InputError(f"{claim}: write {statement.kind}(endemic), of a model that has an R0")
        for name in (each for each in statement.absent if each not in self.subject.compartments):
            raise InputError(f"{claim}: {unknown_name('compartment', name, self.subject.compartments)}")
        if statement.function is not None:
            for name in sorted(claim.names & set(self.derived)):
                raise InputError(f"{claim}: {name} belongs to the linearisation, and has no value along a solution")
            return
        is_about_one_state = statement.equilibrium in ("endemic", "without") and statement.kind.endswith("stable")
        if not is_about_one_state and any(map(self.mentions_endemic, claim.conditions)):
            raise InputError(f"{claim}: the conditions of this statement may mention only parameters and R0")

    @cached_property
    def elasticities(self) -> dict[str, sp.Expr]:
        """(p/R0)·∂R0/∂p for each parameter p that R0 depends on."""
        if isinstance(self.R0, sp.Max):
            raise UnsupportedError("R0 is a maximum, so its elasticities are those of whichever argument is largest")
        return {p.name: compact(p * self.R0.diff(p) / self.R0) for p in sorted(self.R0.free_symbols, key=str)}

    @cached_property
    def type_reproduction_numbers(self) -> dict[str, sp.Expr]:
        return type_reproduction_numbers(self.next_generation)

    @cached_property
    def boundary_equilibria(self) -> list[BoundaryEquilibrium]:
        """The equilibria that lack some or all of the infection, each with the invasion number of what it lacks."""
        return boundary_equilibria(self.system, self.disease_free_choice[0])

    @cached_property
    def bifurcation(self) -> Bifurcation:
        """The direction in which the endemic branch leaves the disease-free state at R0 = 1."""
        return bifurcation(self.system, self.disease_free_choice[0], self.next_generation)

    @cached_property
    def formulas(self) -> Any:
        """What follows from an age-structured model's PDE, without its moments."""
        raise UnsupportedError("the model has no age structure")

    @property
    def growth_operator(self) -> dict[str, sp.Expr]:
        return dict(self.formulas.growth_operator)

    @property
    def growth_equation(self) -> sp.Expr:
        return self.formulas.growth_equation

    @property
    def critical_population(self) -> sp.Expr:
        """The disease-free population at which R0 would be 1, if R0 is proportional to it."""
        state = self.disease_free_choice[0].implicit
        doubled, infected = {name: 2 * size for name, size in state.items()}, list(self.next_generation.new_infections)
        for name, gain in self.next_generation.new_infections.items():
            for rate, factor in ((gain, 2), (gain - self.ode.equations[name], 1)):
                for slope in (rate.diff(sp.Symbol(other)) for other in infected):
                    scaled, plain = (slope.xreplace(by_symbol(each)) for each in (doubled, state))
                    if not is_zero(scaled - factor * plain):
                        raise UnsupportedError("R0 is not proportional to the size of the population")
        total = sp.Add(*self.disease_free.values())
        is_shares = any(
            symbol in divisors_of(gain)
            for gain in self.next_generation.new_infections.values()
            for symbol in total.free_symbols
        )
        if is_shares or self.R0 == 0 or total.is_number:
            raise UnsupportedError("R0 is not proportional to the size of the population")
        return compact(total / self.R0)

    @cached_property
    def age_R0(self) -> Any:
        """R0 of an age-structured model from its own next-generation operator, not from the moment equations."""
        raise UnsupportedError("the model has no age structure")
