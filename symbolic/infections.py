"""The default split of the infected compartments' equations into new infections and everything else."""

from collections.abc import Collection

import sympy as sp

from epiproof.symbolic.claims import SignSet
from epiproof.symbolic.delays import at_rest
from epiproof.symbolic.model import Model
from epiproof.symbolic.names import TIME, by_symbol, names_in
from epiproof.symbolic.signs import NONPOSITIVE, POSITIVE, Signs


def new_infections(model: Model, infected: Collection[str], *, count_production: bool = False) -> dict[str, sp.Expr]:
    """Return the rate of new infections in each infected compartment.

    A gain is a new infection if it is non-linear in the compartments, or proportional to its own compartment, and
    no other infected compartment loses the same amount, unless an uninfected one does too. A linear gain from
    another infected compartment is a transfer; with `count_production`, only if that compartment loses it too.
    """
    if model.new_infections:
        return {name: model.new_infections.get(name, sp.S.Zero) for name in infected}
    states = [sp.Symbol(name) for name in model.compartments]
    terms = {name: flow_terms(model.equations[name], model.compartments) for name in infected}

    healthy = [_flows(model, name) for name in model.compartments if name not in model.infected]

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
        return shape.is_Symbol or not loss_rates or any(_is_lost(each, shape) for each in healthy)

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


def _flows(model: Model, name: str) -> dict[sp.Expr, sp.Expr]:
    """Return the net rate of each shape of flow, such as S*I, in one equation."""
    states, rates = list(map(sp.Symbol, model.compartments)), dict[sp.Expr, sp.Expr]()
    for term in flow_terms(at_rest(model.equations[name], model.compartments), model.compartments):
        rate, shape = term.as_independent(*states, as_Add=False)
        rates[shape] = rates.get(shape, sp.S.Zero) + rate
    return rates


def _sign_at_values(rate: sp.Expr, model: Model) -> SignSet:
    return Signs(model.region).of(rate.xreplace(by_symbol(model.values) | {TIME: sp.S.Zero}))


def drained_into(model: Model, source: str) -> list[str]:
    """Return the compartments that people move on to from this one. What they only shed or count is left out."""
    flows, reached = {name: _flows(model, name) for name in model.compartments}, [source]
    for name in reached:
        for shape, left in flows[name].items():
            for other in sorted(model.compartments, key=lambda each: each in model.counters):
                gain = flows[other].get(shape, sp.S.Zero)
                is_moved = shape.has(sp.Symbol(name)) and _sign_at_values(gain, model) == POSITIVE
                if is_moved and _sign_at_values(left + gain, model) <= NONPOSITIVE:
                    left += gain
                    reached += [other] * (other not in reached)
    return reached[1:]


def likely_infected(model: Model) -> list[str]:
    """Guess the infected compartments: those on a chain from being infected to infecting. It may find none."""
    flows = {name: _flows(model, name) for name in model.compartments}
    feeds: dict[str, set[str]] = {name: set() for name in model.compartments}
    contacts: list[tuple[str, set[str], set[str]]] = []
    for name, rates in flows.items():
        gains = (shape for shape, rate in rates.items() if rate.as_coeff_Mul()[0] > 0)
        for shape in (shape for shape in gains if 1 in _sign_at_values(rates[shape], model)):
            factors = [each for each in sp.Mul.make_args(shape) if each.is_polynomial() or _is_power(each)]
            # In I*(N - I), the bracket stands for the susceptibles.
            remainders = [each for each in factors if each.is_Add and any(x.is_negative for x in _weights(each))]
            sources = names_in(each for each in factors if each not in remainders) & flows.keys()
            lost = {each for each in sources if sp.Symbol(each) in factors and _is_lost(flows[each], shape)}
            if len(sources) == 1 and not remainders:
                feeds[min(sources)].add(name)
            elif lost or remainders:
                contacts.append((name, sources, lost))

    def reach(starts: set[str], avoided: Collection[str] = (), *, backwards: bool = False) -> set[str]:
        found = list(starts)
        for name in found:
            near = [other for other in feeds if name in feeds[other]] if backwards else feeds[name]
            found += [other for other in near if other not in (*found, *avoided)]
        return set(found)

    # A contact that uses up both parties, as a virus and a cell, spreads by the one that it leads to.
    roles = [(name, sources - lost or lost & reach({name}), lost) for name, sources, lost in contacts]
    used_up = {each for _, spreaders, lost in roles for each in lost - spreaders}
    # Logistic growth has a remainder too.
    roles = [(name, spreaders, lost) for name, spreaders, lost in roles if spreaders and (lost or name not in used_up)]
    caught, infectors = {name for name, *_ in roles}, {each for _, spreaders, _ in roles for each in spreaders}
    downstream = reach(caught, susceptible := used_up - caught - infectors)
    chain = downstream & reach(infectors & downstream, susceptible, backwards=True)
    dead_ends = {name for name in caught - reach(chain, susceptible) if model.equations[name].has(sp.Symbol(name))}
    return [name for name in model.compartments if name in chain | dead_ends]


def _is_power(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.base.is_Symbol and not factor.exp.is_negative)


def _weights(bracket: sp.Expr) -> list[sp.Expr]:
    return [term.as_coeff_Mul()[0] for term in bracket.args]


def _is_lost(rates: dict[sp.Expr, sp.Expr], shape: sp.Expr) -> bool:
    return bool(rates.get(shape, sp.S.Zero).could_extract_minus_sign())
