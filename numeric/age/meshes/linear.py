"""Linear equations along age, in doubles: each element is solved for its inflow, and the elements are chained.

That leaves a small dense matrix, the gain, from the fields to the fields that they cause.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate

import numpy as np
import sympy as sp

from epiproof.numeric.age.meshes.arithmetic import Array
from epiproof.numeric.age.meshes.coefficients import Values
from epiproof.numeric.age.meshes.layout import MAX_FIELD_VALUES, Layout, TooLarge
from epiproof.symbolic.age.problems import Problem
from epiproof.symbolic.algebra.matrices import irreducible_blocks

MAX_BLOCK_VALUES = 40_000_000


def field_slices(problem: Problem, layout: Layout) -> dict[sp.Symbol, slice]:
    """Return where each field lies in the one vector that holds them all."""
    ends = list(accumulate((layout.space(field).size for field in problem.fields.values()), initial=0))
    if ends[-1] > MAX_FIELD_VALUES:
        raise TooLarge(f"the kernels need more than the limit of {MAX_FIELD_VALUES} values in each age")
    return {name: slice(*ends[index : index + 2]) for index, name in enumerate(problem.fields)}


class Jacobian:
    """A problem's slopes by its compartments and fields, at the given values."""

    def __init__(self, problem: Problem, layout: Layout, values: Values) -> None:
        self.problem, self.layout, self.values = problem, layout, values
        self.slices = field_slices(problem, layout)
        self.size = max((each.stop for each in self.slices.values()), default=0)
        names, slopes = list(problem.rates), problem.rate_slopes
        linked = [[int(column in slopes[row] or row in slopes[column]) for column in names] for row in names]
        self.cohorts = [_Cohort(self, [names[i] for i in group], group) for group in irreducible_blocks(linked)]

    def source(self, name: sp.Symbol, variable: sp.Symbol) -> Array:
        """Return the slope of a compartment's equation; that of its births enters at the first element."""
        problem, layout = self.problem, self.layout
        slope = np.zeros(layout.shape) + self.values(problem.rate_slopes[name].get(variable, sp.S.Zero))
        if variable in problem.birth_slopes[name]:
            first = np.zeros(layout.shape)
            first[0] = layout.rule.lift / layout.half[0]
            return slope + first * self.values(problem.birth_slopes[name][variable])
        return slope

    def output(self, profiles: Array) -> Array:
        """Return the change in the fields that this change in the compartments makes."""
        total = np.zeros(self.size, dtype=profiles.dtype)
        for cohort in self.cohorts:
            for rows, space, core, weights in cohort.outputs:
                total[rows] += core @ space.moments(sum(each * profiles[cohort.rows[j]] for j, each in weights.items()))
        return total


class _Cohort:
    """Compartments that exchange members, apart from all others."""

    def __init__(self, jacobian: Jacobian, names: list[sp.Symbol], rows: list[int]) -> None:
        problem, layout, values = jacobian.problem, jacobian.layout, jacobian.values
        self.rows, self.layout = rows, layout
        slopes = [[problem.rate_slopes[row].get(column) for column in names] for row in names]
        self.blocks = irreducible_blocks([[int(each is not None) for each in row] for row in slopes])
        if layout.mesh.size * (max(map(len, self.blocks)) * layout.mesh.order) ** 2 > MAX_BLOCK_VALUES:
            raise TooLarge(f"compartments that feed one another need more than the limit of {MAX_BLOCK_VALUES} values")
        self.slopes = {
            (i, j): np.broadcast_to(values(each), layout.shape)
            for i, row in enumerate(slopes)
            for j, each in enumerate(row)
            if each is not None
        }
        entering = [
            each
            for each in problem.fields
            if any(each in problem.rate_slopes[n] or each in problem.birth_slopes[n] for n in names)
        ]
        spaces = [layout.space(problem.fields[each]) for each in entering]
        inflow = np.eye(len(names))[:, None, None, :] * (layout.rule.lift / layout.half)[..., None]
        forced = [
            np.stack([jacobian.source(n, each) for n in names])[..., None] * space.basis
            for each, space in zip(entering, spaces, strict=True)
        ]
        self.inputs = np.concatenate([inflow, *forced], axis=-1)
        """By compartment, element and node, the source from a unit of each inflow, then of each local field value."""
        places = [jacobian.slices[each].start + space.indices for each, space in zip(entering, spaces, strict=True)]
        self.places = np.concatenate([np.zeros((layout.mesh.size, 0), int), *places], axis=1)
        self.columns, local = np.unique(self.places, return_inverse=True)
        self.local = local.reshape(self.places.shape)
        self.outputs = []
        for name, field in problem.fields.items():
            for term in field:
                inner = problem.inner_slopes[term]
                if weights := {j: values(inner[n]) * layout.weights for j, n in enumerate(names) if n in inner}:
                    space = layout.space(field)
                    self.outputs.append((jacobian.slices[name], space, layout.core(space, term.core), weights))

    @cached_property
    def matrices(self) -> list[Array]:
        (count, order), diagonal, found = self.layout.shape, np.arange(self.layout.mesh.order), []
        for block in self.blocks:
            matrix = np.kron(np.eye(len(block)), self.layout.rule.transport) / self.layout.half[..., None]
            matrix = matrix.astype(np.result_type(float, *self.slopes.values()))
            for (i, j), slope in self.slopes.items():
                if i in block and j in block:
                    matrix[:, block.index(i) * order + diagonal, block.index(j) * order + diagonal] -= slope
            found.append(matrix.reshape(count, len(block) * order, -1))
        return found


class _Solver:
    """A cohort's equations with `shift` added to every loss."""

    def __init__(self, cohort: _Cohort, shift: complex, *, reused: bool) -> None:
        self.cohort, self.reused, self.count = cohort, reused, len(cohort.rows)
        matrices = [each + shift * np.eye(each.shape[-1]) for each in cohort.matrices]
        self.matrices = [np.linalg.inv(each) for each in matrices] if reused else matrices
        self.unit = self._within_elements(cohort.inputs)
        self.leaving = np.moveaxis(cohort.layout.rule.ends[1] @ self.unit, 0, 1)

    def _within_elements(self, sources: Array) -> Array:
        cohort, (count, order) = self.cohort, self.cohort.layout.shape
        solved: dict[int, Array] = {}
        for block, matrix in zip(cohort.blocks, self.matrices, strict=True):
            known = [
                sources[i]
                + sum(cohort.slopes[i, j][..., None] * u for j, u in solved.items() if (i, j) in cohort.slopes)
                for i in block
            ]
            right = np.concatenate(known, axis=1)
            answer = (matrix @ right if self.reused else np.linalg.solve(matrix, right)).reshape(
                count, len(block), order, -1
            )
            solved |= {i: answer[:, place] for place, i in enumerate(block)}
        return np.stack([solved[i] for i in range(self.count)])

    def _entering(self, added: Array) -> Array:
        """Return what enters each element, given what each adds to its own outflow."""
        passed = np.ascontiguousarray(self.leaving[..., : self.count])
        entering = np.zeros(added.shape, np.result_type(added, passed))
        for index in range(len(added) - 1):
            entering[index + 1] = passed[index] @ entering[index] + added[index]
        return entering

    def solve(self, sources: Array | None, fields: Array | None) -> Array:
        local = 0 if sources is None else self._within_elements(sources[..., None])
        if fields is not None:
            local = local + self.unit[..., self.count :] @ fields[self.cohort.places][..., None]
        entering = self._entering(np.moveaxis(self.cohort.layout.rule.ends[1] @ local, 0, 1))
        return (local + self.unit[..., : self.count] @ entering)[..., 0]

    def gains(self) -> Iterator[tuple[slice, Array]]:
        cohort, count = self.cohort, self.count
        if not (cohort.outputs and len(cohort.columns)):
            return

        def spread(local: Array) -> Array:
            wide = np.zeros((*local.shape[:2], len(cohort.columns)), local.dtype)
            np.put_along_axis(wide, np.broadcast_to(cohort.local[:, None], local.shape), local, axis=2)
            return wide

        entering = self._entering(spread(self.leaving[..., count:]))
        for rows, space, core, weights in cohort.outputs:
            local = space.basis.transpose(0, 2, 1) @ sum(each[..., None] * self.unit[j] for j, each in weights.items())
            moments = np.add.reduceat(local[..., :count] @ entering + spread(local[..., count:]), space.starts)
            yield rows, core @ moments.reshape(space.size, -1)


class Resolvent:
    """The inverse of d/da + shift - slopes. Without `reused`, only `gain` is cheap."""

    def __init__(self, jacobian: Jacobian, shift: complex = 0, *, reused: bool = True) -> None:
        self.jacobian = jacobian
        self._solvers = [_Solver(cohort, shift, reused=reused) for cohort in jacobian.cohorts]
        self._kind = np.result_type(float, *(each.unit.dtype for each in self._solvers))

    def solve(self, sources: Array | None = None, fields: Array | None = None) -> Array:
        """Return the profiles that these sources and these changes of the fields lead to."""
        kind = np.result_type(self._kind, *(each for each in (sources, fields) if each is not None))
        profiles = np.zeros((len(self.jacobian.problem.rates), *self.jacobian.layout.shape), kind)
        for solver in self._solvers:
            profiles[solver.cohort.rows] = solver.solve(
                None if sources is None else sources[solver.cohort.rows], fields
            )
        return profiles

    @cached_property
    def gain(self) -> Array:
        matrix = np.zeros((self.jacobian.size, self.jacobian.size), self._kind)
        for solver in self._solvers:
            for rows, part in solver.gains():
                matrix[rows, solver.cohort.columns] += part
        return matrix
