"""Positive weights that the Perron–Frobenius theorem supplies, where formulas for them would be too long."""

from collections.abc import Sequence
from dataclasses import replace

from ..core.algebra import Fraction, Matrix, Rejected, reached, require
from ..core.arguments import Balance, Perron
from ..core.syntax import ANY, NONNEGATIVE, POSITIVE, ZERO, Condition
from .knowledge import Knowledge


def require_irreducible(known: Knowledge, matrix: Matrix) -> None:
    """Check that no entry off the diagonal is negative, and that the positive ones link every row to every other."""
    size = len(matrix)
    signs = {(i, j): known.signs(matrix[i][j]) for i in range(size) for j in range(size) if i != j and matrix[i][j]}
    require(all(each <= NONNEGATIVE for each in signs.values()), "an entry off the diagonal may be negative")
    links = {pair for pair, each in signs.items() if each <= POSITIVE}
    ends = reached(0, lambda i, j: (i, j) in links, size) & reached(0, lambda i, j: (j, i) in links, size)
    require(len(ends) == size, "a matrix is not shown to be irreducible")


def _fresh(known: Knowledge, name: str, ending: str) -> Fraction:
    region, new = known.constants, f"_{name}_{ending}"
    require(name in known.motion.state, f"{name[:80]!r} is not a compartment")
    require(new not in region.live and new not in dict(region.history), f"{new} is not a new variable")
    return region.variable(new)


def _with_eigenvector(known: Knowledge, names: Sequence[str], matrix: Matrix, root: Fraction) -> Knowledge:
    """An irreducible matrix that is not negative off its diagonal has a positive left vector for its rightmost root."""
    require_irreducible(known.of_constants, matrix)
    weights = [_fresh(known, name, "w") for name in names]
    facts: list[Condition] = [(each, POSITIVE) for each in weights]
    for j, own in enumerate(weights):
        facts.append((sum((w * row[j] for w, row in zip(weights, matrix, strict=True) if row[j]), -root * own), ZERO))
    return known.assuming_constants(facts, [*map(str, weights), *root.names])


def perron(known: Knowledge, move: Perron) -> Knowledge:
    """Give each irreducible block of F - V its growth rate and weights. The largest rate has the sign of R0 - 1."""
    if (r0 := known.theorem.reproduction) is None:
        raise Rejected("the claim does not mention R0")
    order = [name for block in move.blocks for name in block]
    require(sorted(order) == sorted(r0.infected) and all(move.blocks), "the blocks must share out the infected")
    fixed, renewed, earlier = known.of_constants, list[Fraction](), list[int]()
    excess = fixed.signs(fixed.read("R0 - 1"))
    for block in move.blocks:
        places, rate = [r0.infected.index(name) for name in block], _fresh(known, block[0], "r")
        feeds = (r0.f[i][j] - r0.v[i][j] for i in earlier for j in places if r0.f[i][j] or r0.v[i][j])
        require(all(fixed.signs(each) <= ZERO for each in feeds), "a block feeds an earlier one")
        known = _with_eigenvector(known, block, [[r0.f[i][j] - r0.v[i][j] for j in places] for i in places], rate)
        # Without new infections, a block is one of -V, and so is stable.
        is_renewed = any(not fixed.signs(r0.f[i][j]) <= ZERO for i in places for j in places if r0.f[i][j])
        highest = max(excess, default=-1) if is_renewed else -1
        known = known.assuming_constants([(rate, frozenset(sign for sign in ANY if sign <= highest))])
        renewed, earlier = [*renewed, *[rate] * is_renewed], [*earlier, *places]
    if len(renewed) == 1:
        return known.assuming_constants([(renewed[0], excess)])
    return replace(known, one_is_positive=tuple(renewed)) if excess <= POSITIVE else known


def balance(known: Knowledge, move: Balance) -> Knowledge:
    """With flows a[i][j] between the nodes of a connected graph, some weights have Σᵢ wᵢ·a[i][j] = wⱼ·Σₖ a[j][k]."""
    names, zero = list(move.flows), known.read("0")
    require(names and all(row.keys() <= {*names} - {name} for name, row in move.flows.items()), "a flow leads nowhere")
    matrix = [
        [known.of_constants.constant(row[name]) if name in row else zero for name in names]
        for row in move.flows.values()
    ]
    for index, row in enumerate(matrix):
        row[index] = -sum(row, zero)  # The rows add up to 0, so the rightmost root is 0.
    return _with_eigenvector(known, names, matrix, zero)
