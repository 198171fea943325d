"""Removal of an age-dependent mortality, by dividing each compartment by the demographic steady state."""

from dataclasses import dataclass, replace

import sympy as sp

from epiproof.symbolic.age.terms import multiplied_out, with_integrals_joined
from epiproof.symbolic.algebra.rational import compact
from epiproof.symbolic.algebra.signs import POSITIVE, Signs
from epiproof.symbolic.model.definitions import Definitions
from epiproof.symbolic.model.model import AgeStructure, Model
from epiproof.symbolic.syntax.names import AGE, by_symbol, names_in, unused_name


@dataclass(frozen=True)
class Normalisation:
    mortality: sp.Expr
    population: sp.Expr
    """The steady age distribution P(a) that the compartments are divided by."""
    names: dict[str, str]
    """Each compartment's name as a share of P(a)."""
    model: Model


def age_structure(model: Model) -> AgeStructure:
    if model.age is None:
        raise ValueError("not an age-structured model")
    return model.age


def totals(model: Model) -> list[str]:
    """Return the `let` names that hold an integral over the population and do not vary with age."""
    local = {AGE.name, *model.compartments}
    calls = [sp.Function(name) for name in model.compartments]
    return [name for name, value in model.let.items() if value.has(*calls) and not names_in([value]) & local]


def local_equations(model: Model) -> dict[str, sp.Expr]:
    """Return the equations with every `let` name expanded but the `totals`."""
    kept = totals(model)
    expander = Definitions({name: model.written[name] for name in model.let if name not in kept}, model.equations, True)
    return {name: expander.expand(model.written[name], name) for name in model.compartments}


def normalise(model: Model) -> Normalisation | None:
    """Divide out the age-dependent loss that all compartments share; None if there is none.

    With c = P·u and P' = -m·P, (∂t + ∂a)c = P·((∂t + ∂a)u - m·u), so m cancels against the loss in each equation.
    """
    age, equations = age_structure(model), local_equations(model)
    losses = [_age_dependent_losses(name, rate, model) for name, rate in equations.items()]
    mortality = sp.Add(*set.intersection(*losses))
    if mortality == 0:
        return None

    births = compact(sp.Add(*age.boundary.values()))
    if births.has(sp.Integral) or Signs(model.region).of(births) != POSITIVE:
        births = sp.S.One
    dummy = sp.Symbol(unused_name("sigma", model.names))
    population = births * sp.exp(-_cumulative(mortality.xreplace({AGE: dummy}), dummy, AGE, dummy))
    names: dict[str, str] = {}
    for name in model.compartments:
        names[name] = unused_name(name.lower(), {*model.names, *names.values(), "a", "t", "x", "y"})

    def in_shares(expression: sp.Expr) -> sp.Expr:
        expression = evaluate_cumulative(expression, dummy)
        for name, share in names.items():
            call = sp.Function(share)
            expression = expression.replace(
                sp.Function(name), lambda at, call=call: population.xreplace({AGE: at}) * call(at)
            )
        return expression

    shares = by_symbol({name: population * sp.Symbol(share) for name, share in names.items()})

    def per_head(rate: sp.Expr) -> sp.Expr:
        return sp.Add(*(term / population for term in _terms(in_shares(rate).xreplace(shares))))

    def as_shares(profiles: dict[str, sp.Expr]) -> dict[str, sp.Expr]:
        return {names[name]: evaluate_cumulative(value, dummy) / population for name, value in profiles.items()}

    read = Model(
        {names[name]: per_head(rate + mortality * sp.Symbol(name)) for name, rate in equations.items()},
        infected=[names[name] for name in model.infected],
        let={name: in_shares(model.let[name]) for name in totals(model)},
        functions=model.functions,
        tables=model.tables,
        age={"max": age.last_age},
        boundary={names[name]: in_shares(value) / births for name, value in age.boundary.items()},
    )
    new_age = replace(age, boundary=age_structure(read).boundary)
    normalised = model.replaced(
        structure_of(read)
        | {"age": new_age, "initial": as_shares(model.initial), "disease_free": as_shares(model.disease_free)}
        | {"new_infections": {names[name]: per_head(rate) for name, rate in model.new_infections.items()}}
    )
    return Normalisation(mortality, population, names, normalised)


def structure_of(model: Model) -> dict[str, object]:
    """Return the fields that a change of variables replaces. Every other stays as the author gave it."""
    return {name: getattr(model, name) for name in ("compartments", "infected", "written", "let", "equations")}


def evaluate_cumulative(expression: sp.Expr, dummy: sp.Symbol) -> sp.Expr:
    """Put each integral from 0 to an age into one form, so that equal ones cancel."""
    expression = with_integrals_joined(expression, sp.oo)

    def is_cumulative(node: sp.Basic) -> bool:
        return isinstance(node, sp.Integral) and len(node.limits) == 1 and bool(node.limits[0][2].free_symbols)

    def rewrite(integral: sp.Integral) -> sp.Expr:
        variable, lower, upper = integral.limits[0]
        is_given = lower == 0 and not integral.function.has(AGE)
        return _cumulative(integral.function, variable, upper, dummy) if is_given else integral

    return expression.replace(is_cumulative, rewrite)


def _cumulative(rate: sp.Expr, variable: sp.Symbol, upper: sp.Expr, dummy: sp.Symbol) -> sp.Expr:
    total = sp.S.Zero
    for term in _terms(rate):
        coefficient, varying = term.as_independent(variable, as_Add=False)
        base, power = varying.as_base_exp()
        if varying == 1:
            total += coefficient * upper
        elif base == variable and power.is_Integer and power > 0:
            total += coefficient * upper ** (power + 1) / (power + 1)
        else:
            total += coefficient * sp.Integral(varying.xreplace({variable: dummy}), (dummy, 0, upper))
    return total


def _terms(expression: sp.Expr) -> tuple[sp.Expr, ...]:
    terms: tuple[sp.Expr, ...] = sp.Add.make_args(sp.Add(*multiplied_out(expression)))
    return terms


def _age_dependent_losses(name: str, rate: sp.Expr, model: Model) -> set[sp.Expr]:
    changing = {*model.compartments, *model.let}
    calls = [sp.Function(each) for each in model.compartments]
    per_head = (-term / sp.Symbol(name) for term in _terms(rate))
    return {loss for loss in per_head if loss.has(AGE) and not names_in([loss]) & changing and not loss.has(*calls)}
