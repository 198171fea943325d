"""The derivative of a function that somebody else has chosen, as a sum of terms that are not negative."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from epiproof.proofs.checker.claims.vocabulary import moving_name
from epiproof.proofs.checker.core.algebra import Fraction
from epiproof.proofs.lyapunov.families.candidates import Candidate, columns_of
from epiproof.proofs.lyapunov.families.columns import Column
from epiproof.proofs.lyapunov.families.formulas import Sample, added
from epiproof.proofs.lyapunov.families.laurent import Coordinates, collected, multiplied
from epiproof.proofs.lyapunov.families.program import Infeasible, Program


def decomposed(
    space: Coordinates, gradient: Mapping[str, Fraction], samples: Sequence[Sample], totals: Sequence[Fraction]
) -> Iterator[Candidate]:
    """The function is given by its gradient, which has no logarithms."""
    former, slopes = {**space.known.motion.state, **space.dropped, **space.slots}, {}
    for name in space.forms:
        parts = (gradient[other] * each.derivative(moving_name(name)) for other, each in former.items())
        slopes[name] = collected(space.terms(added(parts, space.one.constant(0))))
    resting, raw = (
        collected(term for name, slope in slopes.items() for term in multiplied(slope, rate(name)).items())
        for rate in (space.resting, space.rates.__getitem__)
    )
    own = Column(resting, raw=raw, atom={"kind": "given"})
    for level in (0, 2) if resting else ():
        with suppress(Infeasible):
            yield Candidate(space, Program(columns_of(space, level, totals, [own]), samples).ray([own]))
