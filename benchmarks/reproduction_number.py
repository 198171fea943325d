"""Symbolic R0 of a model with many infectious stages, from its text, against pyr0compute. Imports are not timed."""

import sys

import sympy as sp
from pyr0compute import R0Model
from sympy.core.cache import clear_cache
from timing import row, seconds

import epiproof as ep


def staged(count: int) -> dict[str, str]:
    force = " + ".join(f"beta{k}*I{k}" for k in range(1, count + 1))
    later = {f"I{k}": f"nu{k - 1}*I{k - 1} - (nu{k} + mu)*I{k}" for k in range(2, count + 1)}
    return {"S": f"Lambda - ({force})*S - mu*S", "I1": f"({force})*S - (nu1 + mu)*I1", **later}


def main() -> None:
    derive, model, found = ep.derive, ep.Model, list[sp.Expr]()

    def timed(count: int, is_ours: bool) -> float:
        equations = staged(count)
        infected = list(equations)[1:]
        clear_cache()
        if is_ours:
            return seconds(lambda: found.append(derive(model(equations, infected=infected)).R0))
        return seconds(lambda: found.append(R0Model(equations, infected=infected).R0))

    ours, theirs = timed(7, True), timed(7, False)
    values = {
        each.subs({name: 1 + len(name.name) + ord(name.name[-1]) for name in each.free_symbols}) for each in found
    }
    if len(values) != 1:
        sys.exit(f"the two R0 differ: {values}")
    row("7 stages, pyr0compute", f"{theirs:.2f} s")
    row("7 stages, epiproof", f"{ours:.2f} s", f"{theirs / ours:.0f}× faster")
    row("20 stages, epiproof", f"{timed(20, True):.2f} s")
