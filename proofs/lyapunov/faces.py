"""The sets of compartments that can be present while the others stay empty."""

from epiproof.proofs.checker import Rejected
from epiproof.proofs.checker.claims.motion import Motion

_MOST_SUPPORTS = 32


def supports(motion: Motion) -> list[frozenset[str]]:
    """Return such sets, the smallest first, and always the whole."""

    def filled(present: frozenset[str]) -> frozenset[str]:
        while True:
            empty = {name: size.constant(0) for name, size in motion.state.items() if name not in present}
            try:
                fed = {name for name in empty if motion.at(motion.rates[name], empty)}
            except Rejected:  # The equations divide by zero there, but inflows still count.
                fed = {name for name in empty if _has_inflow(motion, name)}
            if not fed:
                return present
            present |= fed

    found = [filled(frozenset())]
    for support in found:
        larger = dict.fromkeys(filled(support | {name}) for name in motion.state if name not in support)
        found += [each for each in larger if each not in found][: _MOST_SUPPORTS - len(found)]
    return list(dict.fromkeys([*found, frozenset(motion.state)]))


def _has_inflow(motion: Motion, name: str) -> bool:
    """Tell whether the rate has a limit other than 0 as the compartments vanish together."""
    rate, size = motion.rates[name], motion.state[name]
    along = motion.at(rate, {other: size for other in motion.state if other != name})
    try:
        return bool(motion.at(along, {name: size.constant(0)}))
    except Rejected:
        return False
