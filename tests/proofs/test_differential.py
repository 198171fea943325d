"""Random compartmental models. Each `proved` is attacked at equilibria that Newton's method finds in the raw equations.

EPIPROOF_RANDOM_MODELS=300 runs a longer campaign.
"""

import os
import random

import mpmath
import numpy as np
import sympy as sp
from scipy.optimize import root

import epiproof as ep

COUNT = int(os.environ.get("EPIPROOF_RANDOM_MODELS", "16"))
CLAIMS = ["stable(endemic)", "unique(endemic)", "not exists(endemic) if R0 < 1"]


def random_model(chance):
    infected = chance.choice([["I"], ["I"], ["E", "I"]])
    healthy = ["S", *chance.sample(["R", "V"], chance.randint(0, 3 - len(infected)))]
    names = healthy + infected
    rates = {name: f"-mu*{name}" for name in names}
    rates["S"] += chance.choice([" + 1", " + 1", " + 1 + g*S*(1 - S)"])

    def flow(source, target, rate):
        rates[source] += f" - {rate}*{source}"
        rates[target] += f" + {rate}*{source}"

    force = chance.choice(["b*I", "b*I", f"b*I/({' + '.join(names)})", "b*I/(1 + I)", "b*I*(1 + h*I)"])
    flow("S", infected[0], force)
    if "E" in names:
        flow("E", "I", "s")
    flow("I", "R" if "R" in names else "S", chance.choice(["c", "c", "c/(1 + I)"]))
    if "V" in names:
        flow("S", "V", "v")
    for name in healthy[1:]:
        flow(name, *chance.choice([("S", "w"), (infected[0], f"e*{force}"), ("S", "mu")]))
    assume = [f"{name} >= 0" for name in "whe" if f" {name}*" in str(rates) and chance.random() < 0.3]
    return ep.Model(rates, infected=infected, assume=assume)


def sampled_equilibria(model, random_numbers):
    """Yield parameter values with the equilibria found there, each with its largest real part to 50 digits."""
    states, parameters = sp.symbols(model.compartments), sp.symbols(model.parameters)
    rates = sp.Matrix(list(model.equations.values()))
    per_head = sp.lambdify([states, parameters], [rate / state for rate, state in zip(rates, states, strict=True)])
    precise, slopes = (
        sp.lambdify([states, parameters], each, "mpmath") for each in (list(rates), rates.jacobian(states))
    )
    for _ in range(25):
        values = np.exp(random_numbers.normal(0, 2, len(parameters)))
        values[[name in model.signed_parameters and random_numbers.random() < 0.5 for name in model.parameters]] = 0
        exact, found = [mpmath.mpf(each) for each in values], {}
        for start in random_numbers.normal(-1, 2, (4, len(states))):
            with np.errstate(all="ignore"):
                result = root(lambda logs, values=values: per_head(np.exp(logs), values), start, tol=1e-12)
            if result.success and np.abs(result.fun).max() < 1e-9 and np.abs(result.x).max() < 14:
                found[tuple(result.x.round(4))] = np.exp(result.x).tolist()
        with mpmath.workdps(50):
            points = [mpmath.findroot(lambda *x, exact=exact: precise(x, exact), guess) for guess in found.values()]
            yield values, [max(z.real for z in mpmath.eig(slopes(list(x), exact), right=False)) for x in points]


def test_no_proof_is_contradicted_by_a_sample():
    attacked, verdicts = 0, []
    for seed in range(COUNT):
        model = random_model(random.Random(seed))
        stable, unique, absent = (each.verdict.value for each in ep.prove(model, *CLAIMS, timeout=4))
        verdicts += [stable, unique, absent]
        r0 = ep.lambdify(model, "R0", model.parameters)
        for values, abscissas in sampled_equilibria(model, np.random.default_rng(seed)):
            case = seed, model.equations, values
            assert stable != "proved" or all(each < 0 for each in abscissas), case
            assert stable != "vacuous" or not abscissas, case
            assert unique != "proved" or len(abscissas) <= 1, case
            assert absent != "proved" or not abscissas or r0(*values) > 1, case
            attacked += len(abscissas) * (stable == "proved")
    assert attacked > 2 * COUNT
    assert min(verdicts.count("proved"), verdicts.count("refuted")) > COUNT // 3
