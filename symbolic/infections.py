"""The default split of the infected compartments' equations into new infections and everything else."""

from collections.abc import Collection

import sympy as sp

from epiproof.symbolic.model import Model
from epiproof.symbolic.names import names_in


def new_infections(model: Model, infected: Collection[str], *, count_production: bool = False) -> dict[str, sp.Expr]:
    """Return the rate of new infections in each infected compartment.

    A gain is a new infection if it is non-linear in the compartments, or proportional to its own compartment, and
    no other infected compartment loses the same amount. A linear gain from another infected compartment is a
    transfer; with `count_production`, only if that compartment loses it too.
    """
    if model.new_infections:
        return {name: model.new_infections.get(name, sp.S.Zero) for name in infected}
    states = [sp.Symbol(name) for name in model.compartments]
    terms = {name: flow_terms(model.equations[name], model.compartments) for name in infected}

    def is_new(name: str, term: sp.Expr) -> bool:
        rate, shape = term.as_independent(*states, as_Add=False)
        if term.as_coeff_Mul()[0] < 0 or not names_in([shape]) & set(model.infected):
            return False
        losses = [loss for other in terms if other != name for loss in terms[other] if loss.as_coeff_Mul()[0] < 0]
        loss_rates = [
            own for own, alike in (loss.as_independent(*states, as_Add=False) for loss in losses) if alike == shape
        ]
        if shape.is_Symbol and shape.name != name:
            return count_production and not any(rate.free_symbols & each.free_symbols for each in loss_rates)
        return shape.is_Symbol or not loss_rates

    return {name: sp.Add(*(term for term in terms[name] if is_new(name, term))) for name in infected}


def flow_terms(rate: sp.Expr, compartments: Collection[str]) -> list[sp.Expr]:
    """Split a right-hand side into single flows, keeping whole a remainder such as N - I - R, or a rate."""
    if rate.is_Add:
        return [term for argument in rate.args for term in flow_terms(argument, compartments)]
    factors = sp.Mul.make_args(rate)
    for index, factor in enumerate(factors):
        if factor.is_Add and _holds_flows(factor, compartments):
            others = factors[:index] + factors[index + 1 :]
            return [term for part in factor.args for term in flow_terms(sp.Mul(part, *others), compartments)]
    return [rate]


def _holds_flows(bracket: sp.Expr, compartments: Collection[str]) -> bool:
    constants = [term for term in bracket.args if not names_in([term]) & set(compartments)]
    losses = [term for term in constants if term.as_coeff_Mul()[0] < 0]
    if len(constants) == len(bracket.args):
        # A net rate such as beta - gamma holds two flows; a share such as 1 - p does not.
        return bool(losses) and not any(term.is_number for term in constants)
    return bool(losses) or not constants
