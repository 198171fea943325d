"""stable(endemic) on the reference models: epiproof as whole processes, and z3's solving time on the raw problem."""

import json
import operator
import tempfile
import time
from functools import partial, reduce
from pathlib import Path

import sympy as sp
import z3
from timing import EPIPROOF, command, row, seconds

import epiproof as ep
from epiproof.numeric.runtime.workers import Exceeded, limited_map
from epiproof.symbolic.algebra.matrices import characteristic_coefficients, stability_conditions
from epiproof.symbolic.algebra.rational import Ring

CAP = 20
MODELS = [
    *("kuniya", "kuniya_n2", "sir", "sir_closed", "sirs_closed", "seirs", "sirs_standard", "virus", "virus_logistic"),
    *("siqr", "vector_host", "vector_host_latent", "cholera", "svir", "sir2s", "sir3s", "staged3", "sirs_quadratic"),
]


def to_z3(expression: sp.Expr) -> z3.ArithRef:
    if expression.is_Symbol or expression.is_Rational:
        return z3.Real(expression.name) if expression.is_Symbol else z3.RealVal(str(expression))
    if expression.is_Pow:
        return reduce(operator.mul, [to_z3(expression.base)] * int(expression.exp))
    return reduce(operator.add if expression.is_Add else operator.mul, map(to_z3, expression.args))


def ask_z3(name: str) -> tuple[str, float]:
    """Ask for a positive equilibrium at which a Hurwitz condition fails. Stating the problem is not timed."""
    system = ep.derive(ep.load_model(name)).system
    ring = Ring([*system.equilibrium_equations, *(entry for each in system.jacobian for entry in each)])
    coefficients = characteristic_coefficients(
        [list(map(ring.ratio, each)) for each in system.jacobian], ring.constant(1)
    )
    symbols = sp.symbols(f"_a:{len(coefficients) - 1}")
    solver = z3.SolverFor("QF_NRA")
    solver.set(timeout=1000 * CAP)
    solver.add([z3.Real(each) > 0 for each in (*system.parameters, *system.compartments)])
    solver.add([to_z3(ring.expanded(ring.ratio(each).top)) == 0 for each in system.equilibrium_equations])
    for symbol, each in zip(symbols, coefficients, strict=False):
        solver.add(to_z3(symbol * ring.expanded(each.bottom) - ring.expanded(each.top)) == 0)
    solver.add(z3.Or([to_z3(each) <= 0 for each in stability_conditions([*symbols, sp.S.One])]))
    start = time.perf_counter()
    answer = {"unsat": "proved or vacuous", "sat": "refuted"}.get(str(solver.check()), "no answer")
    return answer, min(CAP, time.perf_counter() - start)


def main() -> None:
    totals = [0.0, 0.0, 0.0]
    row("model", "verdict", "prove", "verify", "z3's answer", "z3")
    with tempfile.TemporaryDirectory() as folder:
        path, outputs = str(Path(folder, "certificate.json")), list[str]()
        for name in MODELS:
            words = [*EPIPROOF, "prove", name, "stable(endemic)", "--json", "--certificate", path]
            proving = seconds(lambda words=words: outputs.append(command(*words, codes=(0, 1, 3))))
            checking = seconds(partial(command, *EPIPROOF, "verify", path))
            [outcome] = limited_map(ask_z3, [name], CAP + 10, 8192)
            answer, solving = ("no answer", CAP) if isinstance(outcome, Exceeded) else outcome
            verdict = json.loads(outputs[-1])["claims"][0]["verdict"]
            row(name, verdict, f"{proving:.1f} s", f"{checking:.1f} s", answer, f"{solving:.1f} s")
            totals = [old + new for old, new in zip(totals, (proving, checking, solving), strict=True)]
    row(
        "total",
        f"{totals[0] / totals[2]:.3f}× z3",
        f"{totals[0]:.1f} s",
        f"{totals[1]:.1f} s",
        "",
        f"{totals[2]:.0f} s",
    )
