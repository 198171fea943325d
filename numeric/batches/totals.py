"""The equations of an equilibrium with sums as further unknowns.

Given the sizes of its populations and its forces of infection, a model is often linear in its compartments.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import sympy as sp

from epiproof.symbolic.algebra.rational import Ring
from epiproof.symbolic.algebra.signs import POSITIVE
from epiproof.symbolic.ode.system import System
from epiproof.symbolic.syntax.names import by_symbol

SUM = "_sum"
Weights = dict[sp.Expr, sp.Expr]
"""The coefficient of each compartment, and under 1 the rest."""


def with_sums(system: System, fixed: dict[str, sp.Expr]) -> Iterator[tuple[list[sp.Expr], list[str]]]:
    """Yield equations with their unknowns. The positive solutions of each are the endemic states."""
    values, totals = by_symbol(fixed), _totals(system)
    forces, tried = list(dict.fromkeys(system.forces)), []
    for named, more in ((totals, []), ([], []), (totals, forces), ([], forces)):
        if [*named, *more] not in tried:
            tried.append([*named, *more])
            names = {each: sp.Symbol(f"{SUM}{index}") for index, each in enumerate(dict.fromkeys(tried[-1]))}
            inner = {each: names[each] for each in named}
            rates = [_in_totals(each, inner, system).xreplace(values) for each in system.equilibrium_equations]
            sums = [(each if each in inner else _in_totals(each, inner, system)) - x for each, x in names.items()]
            if not any(each.has(sp.zoo, sp.nan) for each in rates):
                equations = [*_with_balances(system, rates, inner), *(each.xreplace(values) for each in sums)]
                yield equations, [*system.compartments, *map(str, names.values())]


def _weights(expression: sp.Expr, system: System) -> Weights:
    """Return nothing unless the expression is plainly of degree 1 in the compartments."""
    states, weights = set(map(sp.Symbol, system.compartments)), defaultdict[sp.Expr, sp.Expr](lambda: sp.S.Zero)
    for term in sp.Add.make_args(expression):
        weight, rest = term.as_independent(*states, as_Add=False)
        if rest != 1 and rest not in states:
            return {}
        weights[rest] += weight
    return dict(weights)


def _totals(system: System) -> list[sp.Expr]:
    """Return the positive sums of compartments inside the equations, also where a number was multiplied into one."""
    rates, signs = system.model.equations.values(), system.signs.given(system.compartments, ">")
    populations, weighted = set[sp.Expr](), set[sp.Expr]()
    for part in {each for rate in rates for each in rate.atoms(sp.Add)} - set(rates):
        weights, groups = _weights(part, system), defaultdict(list)
        for state in weights.keys() - {sp.S.One}:
            groups[weights[state]].append(state)
        populations |= {sp.Add(*each) for each in groups.values() if len(each) > 1}
        if len(groups) > 1 and sp.S.One not in weights and signs.of(part) == POSITIVE:
            weighted.add(part)
    weighted = {each for each in weighted if not any(x.free_symbols <= each.free_symbols for x in populations)}
    return sorted(populations | weighted, key=lambda each: (-len(each.args), sp.default_sort_key(each)))


def _in_totals(rate: sp.Expr, totals: Mapping[sp.Expr, sp.Symbol], system: System) -> sp.Expr:
    def regrouped(part: sp.Expr) -> sp.Expr:
        if part in totals:
            return totals[part]
        for total, name in totals.items():
            weights = _weights(part, system)
            if all(each in weights for each in total.args) and len({weights[each] for each in total.args}) == 1:
                rest = (weight * each for each, weight in weights.items() if each not in total.args)
                part = sp.Add(weights[total.args[0]] * name, *rest)
        return part

    def rewritten(part: sp.Expr) -> sp.Expr:
        if not part.args or not totals:
            return part
        part = part.func(*map(rewritten, part.args))
        return regrouped(part) if part.is_Add else part

    return rewritten(rate)


def _with_balances(system: System, rates: list[sp.Expr], totals: Mapping[sp.Expr, sp.Symbol]) -> list[sp.Expr]:
    """Put the rate of a population in place of that of one of its compartments, where the transfers cancel in it."""
    rates, unused = list(rates), {sp.Symbol(name): index for index, name in enumerate(system.states)}
    ring = Ring(rates, [*system.compartments, *map(str, totals.values())])
    for total, name in totals.items():
        if all(each in unused for each in total.args):
            # No compartment is in two of these populations, so the rate that goes follows from those that stay.
            places = [unused.pop(each) for each in total.args]
            balance = ring.ratio(sp.Add(*(rates[each] for each in places)))
            forms = [balance.substitute(each.name, ring.ratio(name - total + each)) for each in total.args]
            longest = max(places, key=lambda each: ring.ratio(rates[each]).size)
            if (shortest := min(forms, key=lambda each: each.size)).size < ring.ratio(rates[longest]).size:
                rates[longest] = ring.expression(shortest)
    return rates
