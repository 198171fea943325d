"""What a counterexample to the moment equations shows of the PDE that they come from."""

from dataclasses import replace
from fractions import Fraction

import sympy as sp

from epiproof.proofs.findings import Finding
from epiproof.symbolic.derivation import Derivation
from epiproof.symbolic.signs import Signs


def about_the_pde(derivation: Derivation, finding: Finding) -> Finding:
    """Say so if the witness may have a negative age profile, and so be no state of the PDE."""
    if derivation.reduction is None or (witness := finding.witness) is None:
        return finding
    for state in witness.equilibria or [{}]:
        point = {name: sp.Rational(Fraction(text)) for name, text in (witness.parameters | state).items() if text}
        signs = Signs(derivation.region).given(derivation.ode.compartments, ">=").at(point)
        for need in derivation.reduction.unchecked:
            if not signs.of(need.difference) <= need.signs:
                doubt = (
                    f"this is about the moment equations alone, for the witness does not meet {need}, so its age "
                    "profiles may be negative; assume that, to ask about the PDE"
                )
                return replace(finding, explanation=f"{finding.explanation}; {doubt}")
    return finding
