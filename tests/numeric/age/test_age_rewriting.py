"""Random age models, each written many ways, against plain quadrature that shares no code with epiproof.

EPIPROOF_RANDOM_MODELS=100 runs that many models, with every command on each.
"""

import math
import os
import random
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import epiproof as ep
from epiproof.symbolic.algebra.spectral import LargestRoot
from epiproof.symbolic.model.kinds import Kind

COUNT = int(os.environ.get("EPIPROOF_RANDOM_MODELS", "0"))
R = sp.Rational
a, x, y = sp.symbols("a x y")
OWN = "expand", "factor", "let", "rename", "reorder", "time", "unit", "split", "reversed", "dummy"
RATES, PINS = ("log", "difference", "exp"), ("assume", "text")
WAYS = (*OWN, *RATES, *PINS)
CLAIMS = "R0 > 1", "stable(disease_free)", "exists(endemic)", "unique(endemic)"


def step(argument):
    return sp.Heaviside(argument, 1)


@dataclass(frozen=True)
class Case:
    """Infection at age a is beta times a sum of susceptibility(a) × the integral of infectivity(x)·I(x)."""

    last: sp.Expr
    mortality: sp.Expr
    routes: tuple[tuple[sp.Expr, sp.Expr, tuple[sp.Expr, sp.Expr]], ...]
    """Each has a susceptibility, an infectivity, and the ages that infect."""
    gamma: sp.Rational
    sigma: sp.Rational
    """0 for no latent stage."""
    back: sp.Rational
    vertical: sp.Rational
    beta: sp.Rational = sp.S.One

    @cached_property
    def _functions(self):
        parts = [self.mortality, [each[0] for each in self.routes], [each[1].subs(x, a) for each in self.routes]]
        return sp.lambdify(a, parts, [{"Heaviside": lambda value, _: float(value >= 0)}, "math"])

    def _integrals(self, forces, born, *, growth=0.0, is_linear=True):
        """Follow a cohort, and return the integrals that infect, and the one that gives infected births."""
        gamma, sigma, back = map(float, (self.gamma, self.sigma, self.back))
        ends = sorted({0.0, 2.0, 3.0, 6.0, 150.0 if self.last == sp.oo else float(self.last)})
        state = [1.0, 0.0, born, *[0.0] * len(forces), 0.0]
        for low, high in pairwise(ends):
            counts = [float(float(first) <= low and high <= float(last)) for *_, (first, last) in self.routes]

            def slopes(age, now, low=low, high=high, counts=counts):
                mu, susceptibilities, infectivities = self._functions(min(max(age, low + 1e-12), high - 1e-12))
                s, e, i = now[:3]
                new = s * sum(force * each for force, each in zip(forces, susceptibilities, strict=True))
                return [
                    -mu * s + (0 if is_linear else back * i - new),
                    new - (mu + sigma + growth) * e if sigma else 0,
                    (sigma * e if sigma else new) - (mu + gamma + back + growth) * i,
                    *(count * each * i for count, each in zip(counts, infectivities, strict=True)),
                    math.exp(-age) * i,
                ]

            state = solve_ivp(slopes, (low, high), state, "LSODA", rtol=1e-11, atol=1e-15).y[:, -1]
        return state[3:]

    def _gains(self, growth):
        return np.array([self._integrals(x[:-1], x[-1], growth=growth) for x in np.eye(len(self.routes) + 1)]).T

    @cached_property
    def _generation(self):
        return self._gains(0.0)

    def r0(self, beta=None, growth=0.0):
        rates = [float(self.beta if beta is None else beta)] * len(self.routes) + [float(self.vertical)]
        gains = self._gains(growth) if growth else self._generation
        return np.abs(np.linalg.eigvals(np.diag(rates) @ gains)).max()

    def beta_for(self, r0):
        return brentq(lambda beta: self.r0(beta) - r0, 1e-9, 1e6, xtol=1e-14)

    def excess_at(self, integral):
        """With one route and no infected births: what an endemic state with this integral causes, over itself."""
        return self._integrals([float(self.beta) * integral], 0.0, is_linear=False)[0] / integral


def random_case(seed):
    chance = random.Random(seed)
    closes, k = seed % 2 == 0, R(chance.randint(1, 6), 4)
    last = sp.oo if closes or chance.random() < 0.3 else R(chance.choice([8, 10, 15]))
    infectivities = [sp.S.One, sp.exp(-k * x), x * sp.exp(-k * x), (1 + x) * sp.exp(-k * x)]
    infectivities += [] if closes else [sp.exp(-k * x) - sp.exp(-2 * k * x), 1 / (1 + x), -sp.log(1 - sp.exp(-x) / 2)]
    susceptibilities = [sp.S.One] + ([] if closes else [1 + step(a - 3), sp.exp(-a / 5), 2 - sp.exp(-a)])
    routes = tuple(
        (
            chance.choice(susceptibilities),
            chance.choice(infectivities),
            (R(2), R(6)) if not closes and chance.random() < 0.25 else (sp.S.Zero, last),
        )
        for _ in range(chance.choice([1, 1, 2]))
    )
    mortality = R(chance.randint(2, 5), 8) + (0 if closes else chance.choice([0, a / 50]))
    gamma, sigma, back, vertical = (
        R(chance.randint(2, 12), size) * int(chance.random() < share)
        for size, share in ((4, 1), (3, 0.3), (8, 0.2), (20, 0.3))
    )
    case = Case(last, mortality, routes, gamma, sigma, back, vertical)
    return replace(case, beta=R(f"{case.beta_for(chance.choice([0.5, 0.8, 1.3, 2, 4])):.3g}"))


def written(case, ways, *, reduction):
    """Return the model, its names for beta and for the first infectious integral, and how much faster time runs."""
    names = ("U", "L", "Y", "c", "r", "f", "W") if "rename" in ways else ("S", "E", "I", "beta", "gamma", "force", "J")
    s, e, i, beta, gamma, force, seen = map(sp.Symbol, names)
    speed, unit = R(3) if "time" in ways else sp.S.One, R(1, 7) if "unit" in ways else sp.S.One
    values, let, dummy = {beta: case.beta}, {}, y if "dummy" in ways else x
    q, u, m, scale = sp.symbols("q u m d")
    # Each form has the same value, and each is put both on recovery and on transmission.
    if "log" in ways:
        one, values[q] = -sp.log(1 - q) / sp.log(2), R(1, 2)
    elif "difference" in ways:
        one, values[scale], values[u] = scale - u, R(3, 2), R(1, 2)
    elif "exp" in ways:
        one, values[m] = sp.exp(-m) * sp.exp(R(1, 3)), R(1, 3)
    else:
        one = sp.S.One
    values[gamma], last = case.gamma, case.last / speed

    def changed(expression):
        frozen = {each: sp.Dummy() for each in expression.atoms(sp.Integral, sp.exp, sp.log, sp.Heaviside)}
        change = sp.expand if "expand" in ways else sp.factor if "factor" in ways else sp.sympify
        return change(expression.xreplace(frozen)).xreplace({dummy: part for part, dummy in frozen.items()})

    def integral(infectivity, first, end):
        body = changed(speed * infectivity.subs(x, speed * dummy) * sp.Function(i.name)(dummy) / unit)
        first, end, cut = first / speed, end / speed, R(5, 2) / speed
        if "split" in ways and end == sp.oo:
            return sp.Integral(body, (dummy, first, cut)) + sp.Integral(body * step(dummy - cut), (dummy, 0, end))
        pieces = [(first, cut), (cut, end)] if "split" in ways else [(first, end)]
        if "reversed" in ways and end != sp.oo:
            return -sum(sp.Integral(body, (dummy, high, low)) for low, high in pieces)
        return sum(sp.Integral(body, (dummy, low, high)) for low, high in pieces)

    pressure = sum(each.subs(a, speed * a) * integral(weight, *ages) for each, weight, ages in case.routes) * beta * one
    mu, recovery = case.mortality.subs(a, speed * a), gamma * one
    let[seen] = integral(case.routes[0][1], *case.routes[0][2])
    if "let" in ways:
        let |= {force: changed(pressure), sp.Symbol("mu"): mu, sp.Symbol("rho"): recovery}
        pressure, mu, recovery = force, *sp.symbols("mu rho")
    rates = {
        s: -(pressure + mu) * s + case.back * i / unit,
        e: pressure * s - (mu + case.sigma) * e,
        i: unit * (case.sigma * e if case.sigma else pressure * s) - (mu + recovery + case.back) * i,
    }
    births = {s: 1, e: 0, i: changed(unit * case.vertical * integral(sp.exp(-x), sp.S.Zero, case.last))}
    kept = [each for each in rates if case.sigma or each != e][:: -1 if "reorder" in ways else 1]
    pinned = {name: value for name, value in values.items() if name != beta and {*PINS} & ways}
    put_in = pinned if "text" in ways else {}
    model = ep.Model(
        {name: changed(speed * rates[name]).xreplace(put_in) for name in kept},
        infected=[each for each in kept if each != s],
        let={name: value.xreplace(put_in) for name, value in let.items()},
        age={"max": "inf" if last == sp.oo else last, "reduction": reduction},
        boundary={name: births[name] for name in kept},
        assume=[f"{name} == {value}" for name, value in pinned.items() if not put_in]
        + ["u < d"] * ("difference" in ways and not pinned),
        values={name: value for name, value in values.items() if name not in pinned},
    )
    return model, beta.name, seen.name, float(speed)


def number(text):
    return float(sp.Rational(text))


def formula_at(model):
    """Return the value of the formula for R0, or None if there is none."""
    try:
        formula = ep.derive(model).R0.xreplace({sp.Symbol(name): value for name, value in model.values.items()})
    except ep.UnsupportedError:
        return None
    # Nested integrals are left to the other commands: quadrature of them is slow.
    if any(each.function.has(sp.Integral) or len(each.limits) > 1 for each in formula.atoms(sp.Integral)):
        return None
    for each in formula.atoms(sp.Integral):
        (variable, low, high), total = each.limits[0], [0.0]
        function = sp.lambdify(variable, sp.powsimp(each.function), "numpy")
        for ends in pairwise(np.linspace(float(low), float(min(high, 100)), 31)):
            total = solve_ivp(lambda t, _, f=function: [f(t)], ends, total, rtol=1e-9, atol=1e-13).y[:, -1]
        formula = formula.xreplace({each: total[0]})
    return float(
        formula.replace(LargestRoot, lambda *lower: sp.Float(max(np.roots([1, *map(float, lower[::-1])]).real)))
    )


def verdicts(model, count):
    """In the long form, a claim that passes the time limit has None."""
    findings = ep.prove(model, *CLAIMS[:count], use_values=True, timeout=30 if COUNT else None)
    return [None if "limit" in x.explanation and x.evidence is None else x.verdict.value for x in findings]


def check_r0(case, ways, reduction):
    model, *_ = written(case, ways, reduction=reduction)
    found = ep.evaluate(model, digits=8, only=["R0"])
    assert found.R0 is not None, (ways, found.notes)
    assert number(found.R0) == pytest.approx(case.r0(), rel=1e-6), ways
    return found


def check_every_command(case, ways, reduction, *, with_switches):
    (model, beta, seen, speed), r0 = written(case, ways, reduction=reduction), case.r0()
    assert formula_at(model) in (None, pytest.approx(r0, rel=1e-5))

    # Exact algebra on many moments takes minutes, so their endemic states are left to the run without the reduction.
    derived = ep.derive(model)
    is_small = derived.kind is Kind.PDE or len(derived.ode.compartments) <= 4
    found = ep.evaluate(model, digits=7, only=["R0", "growth_rate", *["endemic"] * is_small])
    assert number(found.R0) == pytest.approx(r0, rel=1e-6)
    if r0 > 1 or case.last != sp.oo:
        assert case.r0(growth=number(found.growth_rate) / speed) == pytest.approx(1, rel=1e-5)
    assert found.growth_rate is None or (number(found.growth_rate) > 0) == (r0 > 1)
    assert len(found.endemic) == (r0 > 1 and is_small)
    if found.endemic and len(case.routes) == 1 and not case.vertical:
        assert case.excess_at(number(found.endemic[0].state[seen])) == pytest.approx(1, rel=1e-5)

    count = 4 if derived.kind is Kind.PDE else 2 + is_small
    said, truths = verdicts(model, count), (r0 > 1, r0 < 1, r0 > 1, True)
    for verdict, is_true in zip(said, truths, strict=False):
        assert verdict in ((None, "proved", "supported") if is_true else (None, "refuted", "undecided"))
    plain = verdicts(written(case, set(), reduction=reduction)[0], count)
    assert all(None in pair or pair[0] == pair[1] for pair in zip(said, plain, strict=True))

    low, high = (R(f"{case.beta_for(each):.3g}") for each in (0.7, 1.6))
    table = ep.grid(model, "R0 > 1", vary={beta: (low, high, 3)}, jobs=1)
    above = sum(case.r0(each) > 1 for each in (low, (low + high) / 2, high))
    assert (table.holds, table.fails) == (above, 3 - above)

    if with_switches and is_small:
        [switch] = ep.switches(model, {beta: f"{low}:{high}"}, digits=7).crossings
        assert number(switch.at) == pytest.approx(case.beta_for(1), rel=1e-5)


def routes_of(seed):
    """The moments of every second model close, so it is tried with them and without."""
    return (True, False) if seed % 2 == 0 else (True,)


@pytest.mark.parametrize("seed", range(COUNT or 4))
def test_each_rewriting_keeps_r0(seed):
    case = random_case(seed)
    for reduction in routes_of(seed):
        plain = check_r0(case, set(), reduction)
        for way in WAYS if COUNT else WAYS[seed // 2 :: 2]:
            assert (check_r0(case, {way}, reduction).R0_bounds is None) == (plain.R0_bounds is None), way


@pytest.mark.parametrize("seed", range(COUNT or 2))
def test_a_mixture_of_rewritings_keeps_every_answer(seed):
    case, chance = random_case(seed), random.Random(-seed)
    ways = {*chance.sample(OWN, 3), *chance.sample([*RATES, "plain"], 1), *chance.sample([*PINS, "values"], 1)}
    for reduction in routes_of(seed):
        check_every_command(case, ways, reduction, with_switches=bool(COUNT) or (reduction and seed % 2 == 0))
