"""Where people move between compartments, and which compartments that makes infected."""

from collections.abc import Collection

import sympy as sp

from epiproof.symbolic.algebra.signs import NONPOSITIVE, POSITIVE, Signs
from epiproof.symbolic.model.flows import direction, flows_of, net_rates
from epiproof.symbolic.model.lags import at_rest
from epiproof.symbolic.model.model import Model
from epiproof.symbolic.syntax.names import TIME, names_in


def _signs_at_values(model: Model) -> Signs:
    return Signs(model.region).at(model.values | {TIME.name: sp.S.Zero})


def _net_flows(model: Model, signs: Signs) -> dict[str, dict[sp.Expr, sp.Expr]]:
    """Return the net rate of each shape of flow, such as S*I, in each equation."""
    rates = {name: at_rest(rate, model.compartments) for name, rate in model.equations.items()}
    return {name: net_rates(flows_of(rate, model.compartments, signs)) for name, rate in rates.items()}


def drained_into(model: Model, source: str) -> list[str]:
    """Return the compartments that people move on to from this one. What they only shed or count is left out."""
    signs = _signs_at_values(model)
    flows, reached = _net_flows(model, signs), [source]
    for name in reached:
        for shape, left in flows[name].items():
            for other in sorted(model.compartments, key=lambda each: each in model.counters):
                gain = flows[other].get(shape, sp.S.Zero)
                is_moved = shape.has(sp.Symbol(name)) and signs.of(gain) == POSITIVE
                if is_moved and signs.of(left + gain) <= NONPOSITIVE:
                    left += gain
                    reached += [other] * (other not in reached)
    return reached[1:]


def likely_infected(model: Model) -> list[str]:
    """Guess the infected compartments: those on a chain from being infected to infecting. It may find none."""
    signs = _signs_at_values(model)
    flows = _net_flows(model, signs)
    feeds: dict[str, set[str]] = {name: set() for name in model.compartments}
    contacts: list[tuple[str, set[str], set[str]]] = []
    for name, rates in flows.items():
        for shape in (shape for shape, rate in rates.items() if direction(rate, signs) > 0):
            factors = [each for each in sp.Mul.make_args(shape) if each.is_polynomial() or _is_power(each)]
            # In I*(N - I), the bracket stands for the susceptibles.
            remainders = [each for each in factors if each.is_Add]
            sources = names_in(each for each in factors if each not in remainders) & flows.keys()
            lost = {each for each in sources if sp.Symbol(each) in factors and _is_lost(flows[each], shape, signs)}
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


def _is_lost(rates: dict[sp.Expr, sp.Expr], shape: sp.Expr, signs: Signs) -> bool:
    return shape in rates and direction(rates[shape], signs) < 0
