"""Meshes that see all of a model's kernels and rates, and so can be compared for an estimate."""

from collections.abc import Iterable
from fractions import Fraction

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.numeric.age.meshes.coefficients import Setting
from epiproof.numeric.age.meshes.features import LookUp, Part, Unresolved, cuts_for, horizon, parts_of
from epiproof.numeric.age.meshes.layout import MAX_PIECES
from epiproof.numeric.age.meshes.mesh import Edges, Mesh

NODES = 8
"""No mesh for a steady state or an eigenvector has fewer in an element."""


def parts_in(setting: Setting, expressions: Iterable[sp.Expr]) -> list[Part]:
    """Switches along straight lines are left out, since every mesh has those as breakpoints or creases."""
    found = parts_of(expressions, setting.values)
    return [each for each in found if each.kind != "switch" or setting.line(each.expression) is None]


def tables_for(part: Part, setting: Setting) -> LookUp | None:
    """A part without tables is the same at many parameter points, so what is found about it can be kept."""
    return setting.look_up if part.expression.has(AppliedUndef) else None


def _parts(setting: Setting) -> tuple[list[Part], list[Part]]:
    """Return the parts of the whole model, and those of the kernels' cores."""
    if _parts not in setting.cache:
        cores = [term.core for field in setting.system.fields.values() for term in field]
        setting.cache[_parts] = parts_in(setting, setting.expressions), parts_in(setting, cores)
    found: tuple[list[Part], list[Part]] = setting.cache[_parts]
    return found


def resolved(setting: Setting, mesh: Mesh, oldest: float) -> Mesh:
    """Add the edges that the given functions need. Kernels are followed only up to `oldest`. Raises Unresolved."""
    plain, (everywhere, in_cores) = setting.first_mesh(NODES), _parts(setting)
    while plain.edges[-1] < mesh.edges[-1]:
        plain = plain.extended()
    reached: Edges = plain.coarse[: 1 + sum(each < oldest for each in plain.coarse)]
    edges, coarse = set[Fraction](), set[Fraction]()
    for part in everywhere:
        if part not in in_cores:
            edges.update(cuts_for(part, plain.edges, NODES, tables_for(part, setting)))
            continue
        coarse.update(cuts := cuts_for(part, reached, NODES, tables_for(part, setting)))
        if cuts and len(coarse.union(plain.coarse)) > MAX_PIECES:
            raise Unresolved.near(part.expression, cuts[0])
    return mesh.with_edges(edges, coarse) if edges or coarse else mesh


def last_feature(setting: Setting) -> Fraction:
    """Return an age that a mesh on an infinite life span must reach, if anyone lives so long."""
    start = setting.first_mesh(NODES).edges[-1] / 2
    return max((horizon(each, start, tables_for(each, setting)) for each in _parts(setting)[0]), default=Fraction(0))
