"""Shows that an entry's claim is false, by SymPy and SciPy alone."""

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp


def is_false(entry, start):
    """Follow the solution from a start, or for a claim about equilibria look at those."""
    chosen = {step["name"]: sp.S(step["value"]) for step in entry["example"]}
    names, claim = sp.symbols(list(entry["equations"])), entry["claim"]
    constants = {name: chosen[name] for name in entry["parameters"]}
    rates = sp.Matrix([sp.S(rate).subs(constants) for rate in entry["equations"].values()])
    domain = sp.And(*(sp.Eq(*map(sp.S, x.split("=="))) if "==" in x else sp.S(x) for x in entry.get("domain", [])))
    point = np.array([float(chosen.get(str(name), 0)) for name in names])
    infected = [str(name) in entry.get("infected", ()) for name in names]
    if claim.startswith("stable"):
        jacobian = rates.jacobian(names).subs(dict(zip(names, point, strict=True)))
        return max(np.linalg.eigvals(np.array(jacobian, dtype=float)).real) >= 0
    if claim.startswith("exists"):
        divisors = [sp.denom(sp.together(rate)) for rate in rates] + [sp.S(each) for each in start]
        found = sp.solve([sp.numer(sp.together(rate)) for rate in rates], names, dict=True)
        admissible = sp.And(domain, *(name > 0 for name in names), *(sp.Ne(each, 0) for each in divisors))
        return not any(admissible.subs(each) for each in found if all(size.is_real for size in each.values()))

    assert domain.subs(dict(zip(names, map(sp.Rational, start), strict=True))) and min(start) >= 0
    assert min(start) > 0 or claim.startswith(("nonnegative", "bounded", "not exists"))
    flow = sp.lambdify([names], list(rates))
    if claim.startswith("not exists"):
        return not any(flow(start)) and np.array(start)[infected].sum() > 0
    if claim == "nonincreasing(x)":
        return flow(start)[0] > 0

    def escapes(_, state):
        return min(500 + max(start) - max(state), min(state) + 0.01, 1e4 - max(map(abs, flow(state))))

    escapes.terminal = True
    end = 1000 if len(names) == 1 or claim.startswith("bounded") else 60
    solution = solve_ivp(lambda _, state: flow(state), (0, end), start, events=escapes)
    last = solution.y[:, -1]
    if claim.startswith("nonnegative"):
        return min(last) < 0 or not domain.subs(dict(zip(names, last, strict=True)))
    if claim.startswith("bounded"):
        return solution.status != 0
    if claim.startswith("persistent"):
        return last[infected].sum() < 0.002
    return solution.status != 0 or max(abs(last - point)) > 0.1
