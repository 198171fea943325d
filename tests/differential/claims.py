"""Claims, and what the reference says of one at a point."""

from typing import NamedTuple

from .reference import Reference
from .spectra import NEAR, Unsure, side

HOLDS, FAILS, NOT_APPLICABLE = "holds", "fails", "not_applicable"
NO_BRANCH = "has no endemic branch"


class Claim(NamedTuple):
    """R0 is only ever compared with 1, so that no claim depends on the split into new infections."""

    statement: str
    condition: str | None = None

    def text(self, *more):
        conditions = [*filter(None, [self.condition]), *more]
        return self.statement + (" if " + " and ".join(conditions)) * bool(conditions)

    @property
    def is_about_endemic(self):
        return self.statement.endswith("(endemic)")

    @property
    def is_about_direction(self):
        return self.statement.startswith(("forward", "backward"))


THRESHOLD_CLAIMS = [
    Claim("stable(disease_free)", "R0 < 1"),
    Claim("unstable(disease_free)", "R0 > 1"),
    Claim("stable(disease_free)"),
    Claim("unstable(disease_free)"),
    Claim("stable(disease_free)", "R0 > 1"),
    Claim("R0 > 1"),
    Claim("R0 < 1"),
]
ENDEMIC_CLAIMS = [
    Claim("stable(endemic)"),
    Claim("stable(endemic)"),
    Claim("stable(endemic)", "R0 < 1"),
    Claim("unstable(endemic)"),
    Claim("unique(endemic)"),
    Claim("exists(endemic)"),
    Claim("exists(endemic)", "R0 > 1"),
    Claim("not exists(endemic)", "R0 < 1"),
    Claim("not exists(endemic)", "R0 < 1"),
    Claim("forward(endemic)"),
    Claim("backward(endemic)"),
]


def status(claim, reference, equilibria=None):
    """Return HOLDS, FAILS or NOT_APPLICABLE, taking the `equilibria`, or else those found, to be all there are."""
    if claim.condition and not _compares(claim.condition, reference):
        return NOT_APPLICABLE
    if claim.statement.startswith("R0"):
        return HOLDS if _compares(claim.statement, reference) else FAILS
    kind = claim.statement.partition("(")[0]
    if claim.is_about_direction:
        return _direction(reference, 1 if kind == "forward" else -1)
    if not claim.is_about_endemic:
        equilibria = [reference.disease_free]
    elif equilibria is None:
        equilibria = reference.endemic or (reference.search(300) if kind == "exists" else [])
    if kind in ("stable", "unstable"):
        if not equilibria:
            return NOT_APPLICABLE
        wanted = 1 if kind == "unstable" else -1
        holds = all(side(reference.roots(each)[0].real) == wanted for each in equilibria)
    else:
        holds = {"exists": len(equilibria) > 0, "not exists": not equilibria, "unique": len(equilibria) < 2}[kind]
        if kind == "exists" and not holds and (reference.has_doubtful_root or not 1e-3 < abs(reference.R0 - 1) < 1e3):
            raise Unsure("an equilibrium may be too near the boundary to find")
    return HOLDS if holds else FAILS


def _direction(reference, wanted):
    if abs(reference.R0 - 1) > NEAR:
        return NOT_APPLICABLE
    tangent, rise = reference.branch()
    if (tangent[reference.disease_free == 0] > 1e-9).all():
        return HOLDS if rise == wanted else FAILS
    # A compartment that is empty to first order may still fill.
    for factor in (0.99, 1.01):
        if Reference(reference.model, reference.point | {"beta": reference.point["beta"] * factor}).search(100):
            raise Unsure("the direction of the branch is not clear")
    return NO_BRANCH


def _compares(comparison, reference):
    return side(reference.R0 - 1) == {"R0 > 1": 1, "R0 < 1": -1}[comparison]
