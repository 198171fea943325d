"""Reduction of an age-structured model to ODEs for a closed set of its moments.

For a weight w and (∂t + ∂a)c = f, integration by parts gives

    d/dt ∫ w·c da = w(0)·c(t, 0) + ∫ w'·c da + ∫ w·f da,

if w·c vanishes at infinity. When w is polynomial × exponential and f is linear with age-independent rates, the right
side holds moments of the same decay and no higher order, so finitely many close.
"""

from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.symbolic.age.cohorts import integrate
from epiproof.symbolic.age.mortality import (
    Normalisation,
    age_structure,
    evaluate_cumulative,
    local_equations,
    normalise,
    structure_of,
    totals,
)
from epiproof.symbolic.age.weights import Weight, split_by_weight
from epiproof.symbolic.algebra.matrices import irreducible_blocks, leading_minors
from epiproof.symbolic.algebra.rational import Ring
from epiproof.symbolic.algebra.signs import NONNEGATIVE, POSITIVE, Signs
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.syntax.claims import Comparison
from epiproof.symbolic.syntax.errors import UnsupportedError
from epiproof.symbolic.syntax.names import AGE, by_symbol, names_in, unused_name
from epiproof.symbolic.syntax.printing import to_text

_LARGEST_GROUP = 6


@dataclass(frozen=True)
class Moment:
    """`name` = ∫ weight(a)·compartment(t, a) da, with the three parts of its derivative."""

    name: str
    compartment: str
    weight: sp.Expr
    boundary_term: sp.Expr
    """weight(0)·compartment(t, 0)."""
    ageing_term: sp.Expr
    """∫ weight'·compartment da, in moments."""
    flow_term: sp.Expr
    """∫ weight·(right-hand side) da, in moments."""


@dataclass(frozen=True)
class Reduction:
    normalisation: Normalisation | None
    pde: Model
    """The age model that the moments are taken of: the normalised one, if there is one."""
    moments: tuple[Moment, ...]
    flows: dict[str, sp.Expr]
    """The right-hand sides of `pde`, with its integrals written in moments."""
    inflows: dict[str, sp.Expr]
    """Likewise its boundary values."""
    ode: Model
    unchecked: tuple[Comparison, ...] = ()
    """What keeps the profiles from being negative, and is not plain.

    Where these hold, the moments' positive equilibria are the PDE's steady states. For freeze the moments at one: the
    PDE is then linear, with a solution that is not negative and whose moments solve the same non-singular equations.
    The moments' characteristic polynomial is the PDE's function times that of the frozen equations, whose roots are
    left of the axis; so the two have the same roots on the axis and right of it.
    """


def reduce_to_ode(model: Model) -> Reduction:
    """Return the moment equations. Raises UnsupportedError with the reason if the moments do not close."""
    try:
        return _Closure(model).reduction()
    except UnsupportedError as error:
        raise UnsupportedError(f"the moments of {model.name!r} do not close: {error}") from None


class _Closure:
    def __init__(self, model: Model) -> None:
        if age_structure(model).last_age != sp.oo:
            raise UnsupportedError("with a finite last age, each moment's equation needs the compartment at that age")
        if model.new_infections or model.disease_free:
            raise UnsupportedError("[new_infections] and [disease_free] have no meaning for moments; remove them")
        self.model, self.normalisation = model, normalise(model)
        self.pde = self.normalisation.model if self.normalisation else model
        self.signs = Signs(model.region)
        self.placeholders: dict[Weight, sp.Symbol] = {}
        self.totals = {name: self._in_moments(self.pde.let[name]) for name in totals(self.pde)}
        self.flows = {name: self._in_moments(rate) for name, rate in local_equations(self.pde).items()}
        self.inflows = {name: self._in_moments(value) for name, value in age_structure(self.pde).boundary.items()}

    def _moment(self, weight: Weight) -> sp.Expr:
        if weight.compartment:
            return self.placeholders.setdefault(weight, sp.Symbol(f"_moment{len(self.placeholders)}"))
        if self.signs.of(weight.decay) != POSITIVE:
            raise UnsupportedError(f"the integral of {to_text(weight.at(AGE))} over all ages may be infinite")
        return sp.factorial(weight.order) / weight.decay ** (weight.order + 1)

    def _in_moments(self, expression: sp.Expr) -> sp.Expr:
        def rewrite(integral: sp.Integral) -> sp.Expr:
            if len(integral.limits) > 1:
                raise UnsupportedError(f"{to_text(integral)} is a double integral")
            terms = split_by_weight(integral.function, integral.variables[0], self.pde.compartments)
            return sp.Add(*(coefficient * self._moment(weight) for weight, coefficient in terms.items()))

        expression = evaluate_cumulative(expression, sp.Symbol(unused_name("sigma", self.model.names)))
        return expression.replace(
            lambda node: isinstance(node, sp.Integral) and node.limits[0][1:] == (0, sp.oo), rewrite
        )

    def _flow_terms(self, compartment: str) -> dict[Weight, sp.Expr]:
        calls = by_symbol({name: sp.Function(name)(AGE) for name in self.pde.compartments})
        try:
            terms = split_by_weight(self.flows[compartment].xreplace(calls), AGE, self.pde.compartments)
        except UnsupportedError as error:
            raise UnsupportedError(f"in the equation of {compartment}, {error}") from None
        for weight in terms:
            if weight.compartment and weight.at(AGE) != 1:
                raise UnsupportedError(
                    f"in the equation of {compartment}, the rate of {weight.compartment} varies with age as "
                    f"{to_text(weight.at(AGE))}, so each moment's equation needs a further moment"
                )
        return terms

    def _parts(self, weight: Weight) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        compartment, order, decay = weight
        boundary = self.inflows[compartment] if order == 0 else sp.S.Zero
        ageing = -decay * self._moment(weight)
        if order:
            ageing += order * self._moment(Weight(compartment, order - 1, decay))
        flows = (self._flow(weight, term, rate) for term, rate in self._flow_terms(compartment).items())
        return boundary, ageing, sp.Add(*flows)

    def _flow(self, weight: Weight, term: Weight, rate: sp.Expr) -> sp.Expr:
        order, decay = weight.order + term.order, sp.expand(weight.decay + term.decay)
        return rate * self._moment(Weight(term.compartment, order, decay))

    def _needed(self, expression: sp.Expr) -> list[Weight]:
        symbols = expression.xreplace(by_symbol(self.totals)).free_symbols
        return [weight for weight, placeholder in self.placeholders.items() if placeholder in symbols]

    def _close(self) -> dict[Weight, tuple[sp.Expr, sp.Expr, sp.Expr]]:
        waiting = [weight for rate in (*self.flows.values(), *self.inflows.values()) for weight in self._needed(rate)]
        if not waiting:
            raise UnsupportedError("no equation or boundary value holds an integral of a compartment over all ages")
        parts: dict[Weight, tuple[sp.Expr, sp.Expr, sp.Expr]] = {}
        while waiting:
            weight = waiting.pop()
            if weight not in parts:
                parts[weight] = self._parts(weight)
                waiting += [needed for part in parts[weight] for needed in self._needed(part)]
        order = self.pde.compartments.index
        keys = sorted(parts, key=lambda each: (str(each.decay), each.order, order(each.compartment)))
        return {weight: parts[weight] for weight in keys}

    def _check_decay(self, weights: list[Weight]) -> None:
        """Check that each weighted compartment dies out with age, so that no boundary term is left at infinity.

        It does if, in each group of compartments that feed one another, every member's weighted loss exceeds what
        it passes to the group; or, whatever their units, if the losses less the gains have positive leading minors.
        """
        signs = self.signs.given([each.name for each in self.placeholders.values()], ">=")
        for decay in {weight.decay for weight in weights}:
            names = sorted({weight.compartment for weight in weights if weight.decay == decay})
            terms = [self._flow_terms(name) for name in names]
            rates = [[row.get(Weight(name, 0, sp.S.Zero), sp.S.Zero) for name in names] for row in terms]
            for block in irreducible_blocks(rates):
                losses = [
                    [(decay * int(i == j) - rates[i][j]).xreplace(by_symbol(self.totals)) for j in block] for i in block
                ]
                for column, entries in zip(block, zip(*losses, strict=True), strict=True):
                    if signs.of(sp.Add(*entries)) != POSITIVE and not _has_positive_minors(losses, signs):
                        raise UnsupportedError(
                            f"nothing shows that {to_text(sp.exp(-decay * AGE) * sp.Symbol(names[column]))} vanishes "
                            "at infinite age; add a mortality, a decaying kernel, or an assumption that makes it so"
                        )

    def _name(self, weights: list[Weight]) -> dict[Weight, tuple[str, sp.Expr]]:
        """Name and scale each moment: as a `let` that is a positive multiple of it, else as compartment_order."""
        named: dict[Weight, tuple[str, sp.Expr]] = {}
        for name, value in self.totals.items():
            needed = self._needed(value)
            if len(needed) == 1 and needed[0] in weights and needed[0] not in named:
                scale = value / self.placeholders[needed[0]]
                if not self._needed(scale) and self.signs.of(scale) == POSITIVE:
                    named[needed[0]] = name, scale
        for weight in weights:
            taken = {*self.model.names, *(name for name, _ in named.values())}
            named.setdefault(weight, (unused_name(f"{weight.compartment}_{weight.order}", taken), sp.S.One))
        return {weight: named[weight] for weight in weights}

    def _new_infections(self, weight: Weight) -> sp.Expr:
        """As for the PDE: the infected who are born, and all that the integrals bring about among the uninfected."""
        terms = self._flow_terms(weight.compartment).items()
        gains = (self._flow(weight, term, rate) for term, rate in terms if term.compartment not in self.pde.infected)
        return sp.Add(self._parts(weight)[0], *gains)

    def _inflows(self, compartments: set[str]) -> list[sp.Expr]:
        """Return the births, and the rates at which each compartment gains from anywhere but itself."""
        found = [self.inflows[name] for name in sorted(compartments)]
        for name in sorted(compartments):
            found += [rate for term, rate in self._flow_terms(name).items() if term.compartment != name]
        return found

    def reduction(self) -> Reduction:
        parts = self._close()
        self._check_decay(list(parts))
        names = self._name(list(parts))
        symbols = {self.placeholders[weight]: sp.Symbol(name) / scale for weight, (name, scale) in names.items()}
        moments = tuple(
            Moment(
                name,
                weight.compartment,
                scale * weight.at(AGE),
                *(_scaled(scale, part.xreplace(symbols)) for part in parts[weight]),
            )
            for weight, (name, scale) in names.items()
        )
        let = {name: value.xreplace(symbols) for name, value in self.totals.items()}
        equations, definitions = {moment.name: _collected(moment) for moment in moments}, by_symbol(let)
        for left in (each for rate in equations.values() for each in rate.xreplace(definitions).atoms(sp.Integral)):
            raise UnsupportedError(f"{to_text(left)} does not run over all ages")
        unused = [*self.placeholders.values(), sp.Integral]
        let = {name: value for name, value in let.items() if value != sp.Symbol(name) and not value.has(*unused)}
        for name, value in self.model.let.items():
            if names_in([value]) <= set(self.model.parameters) and not value.has(sp.Integral, AppliedUndef):
                let[name] = value
        for call in (each for rate in (*equations.values(), *let.values()) for each in rate.atoms(AppliedUndef)):
            raise UnsupportedError(f"{to_text(call)} is a function at one age")
        infected = {weight: name for weight, (name, _) in names.items() if weight.compartment in self.pde.infected}
        read = Model(equations, infected=list(infected.values()), let=let)

        def in_moments(expression: sp.Expr) -> sp.Expr:
            return expression.xreplace(symbols).xreplace(by_symbol(read.let))

        new = {name: _scaled(names[each][1], in_moments(self._new_infections(each))) for each, name in infected.items()}
        ode = self.model.replaced(
            structure_of(read)
            | {"new_infections": new, "initial": self._initial(moments), "age": None, "functions": (), "tables": {}}
        )
        signs = self.signs.given(ode.compartments, ">")
        inflows = map(in_moments, self._inflows({weight.compartment for weight in parts}))
        unchecked = (Comparison(each, ">=", sp.S.Zero) for each in inflows if not signs.of(each) <= NONNEGATIVE)
        flows, births = ({name: x.xreplace(symbols) for name, x in each.items()} for each in (self.flows, self.inflows))
        return Reduction(self.normalisation, self.pde, moments, flows, births, ode, tuple(dict.fromkeys(unchecked)))

    def _initial(self, moments: tuple[Moment, ...]) -> dict[str, sp.Expr]:
        """Return the moments of the initial profiles, as integrals where they have no closed form."""
        profiles = self.pde.initial
        return {
            each.name: integrate(
                each.weight * profiles[each.compartment], sp.oo, lambda x: self.signs.of(x) == POSITIVE
            )
            for each in moments
            if each.compartment in profiles
        }


def _has_positive_minors(matrix: list[list[sp.Expr]], signs: Signs) -> bool:
    if not 1 < len(matrix) <= _LARGEST_GROUP:
        return False
    ring = Ring(entry for row in matrix for entry in row)
    minor = leading_minors([[ring.ratio(entry) for entry in row] for row in matrix], ring.constant(1))
    return all(signs.of(ring.expression(minor(size + 1))) == POSITIVE for size in range(len(matrix)))


def _scaled(scale: sp.Expr, part: sp.Expr) -> sp.Expr:
    return sp.Add(*(scale * term for term in sp.Add.make_args(part)))


def _collected(moment: Moment) -> sp.Expr:
    """Sum the parts, with the moment's own losses in one bracket."""
    own = sp.Symbol(moment.name)
    terms = sp.Add.make_args(moment.boundary_term + moment.ageing_term + moment.flow_term)
    losses = [term for term in terms if own in sp.Mul.make_args(term) and term.as_coeff_Mul()[0] < 0]
    return sp.Add(*(term for term in terms if term not in losses), sp.Mul(-1, own, sp.Add(*(-t / own for t in losses))))
