"""The standard claims and the global theorems on the built-in ODE models, with the default limits. No baseline."""

from timing import row, seconds

import epiproof as ep
from epiproof.symbolic.model.kinds import Kind
from epiproof.symbolic.readers.catalogue import example_names

LEFT_OUT = {"mackey_glass", "yoshida_hara"}
USUAL = 12
"""The claims after these are about boundary equilibria."""


def main() -> None:
    for name in sorted(set(example_names()) - LEFT_OUT):
        if ep.derive(ep.load_model(name)).kind is Kind.PDE:
            continue
        findings: list[ep.Finding] = []
        time = seconds(lambda name=name, findings=findings: findings.extend(ep.prove(ep.load_model(name), full=True)))
        row(f"`{name}`", *(each.verdict.value for each in findings[:USUAL]), f"{time:.0f} s")
