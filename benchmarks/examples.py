"""The standard claims on the built-in ODE models, with the default limits. This has no baseline."""

from timing import row, seconds

import epiproof as ep
from epiproof.symbolic.model.kinds import Kind
from epiproof.symbolic.readers.catalogue import example_names

LEFT_OUT = {"staged20", "mackey_glass", "yoshida_hara"}


def main() -> None:
    for name in sorted(set(example_names()) - LEFT_OUT):
        if ep.derive(ep.load_model(name)).kind is Kind.PDE:
            continue
        findings: list[ep.Finding] = []
        time = seconds(lambda name=name, findings=findings: findings.extend(ep.prove(ep.load_model(name))))
        row(f"`{name}`", *(each.verdict.value for each in findings), f"{time:.0f} s")
