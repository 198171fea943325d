"""R0 as the spectral radius of the next-generation matrix F·V⁻¹ (van den Driessche and Watmough, 2002)."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from epiproof.symbolic.boundary import Equilibrium
from epiproof.symbolic.claims import Comparison
from epiproof.symbolic.delays import lagged_values
from epiproof.symbolic.errors import InputError, UnsupportedError
from epiproof.symbolic.infections import flow_terms, new_infections
from epiproof.symbolic.matrices import cofactor, determinant, irreducible_blocks, leading_minors, submatrix
from epiproof.symbolic.names import by_symbol
from epiproof.symbolic.printing import to_text
from epiproof.symbolic.rational import Ring, compact, is_zero
from epiproof.symbolic.signs import Signs
from epiproof.symbolic.spectral import spectral_radius
from epiproof.symbolic.system import System

Matrix = list[list[sp.Expr]]


@dataclass(frozen=True)
class NextGeneration:
    new_infections: dict[str, sp.Expr]
    """The split that R0 depends on: each infected compartment's rate of new infections."""
    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix
    types: tuple[str, ...]
    """The compartments in which new infections appear."""
    K: sp.ImmutableMatrix
    """F·V⁻¹ on `types`; its other rows are zero, so it has the same spectral radius."""
    R0: sp.Expr
    unchecked: tuple[Comparison, ...]
    """Conditions of the threshold theorem that are not plain for all parameter values."""


def next_generation(system: System, disease_free: Equilibrium, invaders: Sequence[str] | None = None) -> NextGeneration:
    """Linearise the infected compartments at the disease-free state, and check that R0 is a threshold there.

    With `invaders`, the state lacks only those compartments, and R0 is their invasion number.
    """
    model, infected = system.model, invaders or _spreading(system, disease_free)
    if invaders is None:
        _check_invariance(system, disease_free)
    sizes = [value for value in disease_free.implicit.values() if value != 0]
    signs = system.signs.given(disease_free.roots, ">").assuming(sizes, ">=")
    attempts = []
    for count_production in (False, True):
        split = new_infections(model, infected, count_production=count_production)
        gains = _linearised(list(split.values()), infected, disease_free)
        losses = _linearised([rate - model.equations[name] for name, rate in split.items()], infected, disease_free)
        unchecked = _unchecked(gains, losses, signs)
        attempts.append((len(unchecked), not any(map(any, gains)), count_production, split, gains, losses, unchecked))
        if attempts[-1][:2] == (0, False):
            break
    *_, split, gains, losses, unchecked = min(attempts, key=lambda attempt: attempt[:3])

    types = [index for index, row in enumerate(gains) if any(row)]
    columns = [_solve(losses, index, infected) for index in types]
    small = [[sp.Add(*(f * x for f, x in zip(gains[i], column, strict=True))) for column in columns] for i in types]
    roots = by_symbol(disease_free.roots)

    def explicit(matrix: Matrix) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(len(matrix), len(matrix), [entry.xreplace(roots) for row in matrix for entry in row])

    return NextGeneration(
        split,
        explicit(gains),
        explicit(losses),
        tuple(infected[index] for index in types),
        explicit([[compact(entry) for entry in row] for row in small]),
        spectral_radius(small).xreplace(roots),
        tuple(unchecked),
    )


def type_reproduction_numbers(generation: NextGeneration) -> dict[str, sp.Expr]:
    """Return, for each type, the cases of that type that one causes by way of the other types.

    Each is a threshold for control aimed at that type, provided that the other types cannot sustain the infection
    by themselves (Roberts and Heesterbeek, 2003).
    """
    ring, size = Ring(generation.K), len(generation.types)
    one = ring.constant(1)
    gap = [[ring.ratio(int(i == j) - generation.K[i, j]) for j in range(size)] for i in range(size)]
    numbers = {}
    for index, name in enumerate(generation.types):
        others = determinant(submatrix(gap, [other for other in range(size) if other != index]), one)
        if others:  # 1 - T is the Schur complement of the other types in I - K.
            numbers[name] = ring.expression(one - determinant(gap, one) / others) if size > 1 else generation.R0
    return numbers


def _spreading(system: System, disease_free: Equilibrium) -> list[str]:
    """Return the infected compartments, without those that only count who is within a fixed latent period.

    Such a one loses a delayed amount, which no next-generation matrix allows, and no other depends on it.
    """
    model, point = system.model, by_symbol(disease_free.implicit)

    def is_tally(name: str) -> bool:
        losses = (term for term in flow_terms(system.rates[name], model.compartments) if term.as_coeff_Mul()[0] < 0)
        if not any(call.func.__name__ != name for call in lagged_values(losses, model.compartments)):
            return False
        return all(
            model.equations[row].diff(sp.Symbol(name)).xreplace(point) == 0 for row in model.infected if row != name
        )

    return [name for name in model.infected if not is_tally(name)] or list(model.infected)


def _check_invariance(system: System, disease_free: Equilibrium) -> None:
    model = system.model
    healthy = by_symbol(dict.fromkeys(model.infected, sp.S.Zero))
    empty = by_symbol({name: value for name, value in disease_free.implicit.items() if value == 0})
    for name in model.infected:
        for other in set(model.compartments) - set(model.infected):
            inflow = model.equations[name].xreplace(healthy).diff(sp.Symbol(other)).xreplace(empty)
            if not inflow.has(sp.nan, sp.zoo) and not is_zero(inflow):
                raise InputError(f"{other} feeds {name} without any infection: add {other} to the infected list")


def _linearised(rates: Sequence[sp.Expr], infected: Sequence[str], disease_free: Equilibrium) -> Matrix:
    point, matrix = by_symbol(disease_free.implicit), []
    for rate in rates:
        row = [rate.diff(sp.Symbol(name)).xreplace(point) for name in infected]
        if any(map(_is_undefined, row)):
            raise UnsupportedError(f"{to_text(rate)} has no derivative at the disease-free state, so there is no R0")
        matrix.append([compact(entry) for entry in row])
    return matrix


def _is_undefined(entry: sp.Expr) -> bool:
    return bool(entry.has(sp.nan, sp.zoo, sp.Heaviside)) or any(power.base == 0 for power in entry.atoms(sp.Pow))


def _unchecked(gains: Matrix, losses: Matrix, signs: Signs) -> list[Comparison]:
    """Return what is not plain of: F is non-negative, and V is a non-singular M-matrix."""
    needs = [Comparison(f, ">=", sp.S.Zero) for row in gains for f in row]
    needs += [Comparison(-v, ">=", sp.S.Zero) for i, row in enumerate(losses) for j, v in enumerate(row) if i != j]
    for block in irreducible_blocks(losses):
        entries = submatrix(losses, block)
        ring = Ring(entry for row in entries for entry in row)
        minor = leading_minors([[ring.ratio(entry) for entry in row] for row in entries], ring.constant(1))
        needs += [Comparison(ring.expression(minor(size + 1)), ">", sp.S.Zero) for size in range(len(block))]
    return [need for need in dict.fromkeys(needs) if not signs.of(need.left) <= need.signs]


def _solve(losses: Matrix, source: int, infected: Sequence[str]) -> list[sp.Expr]:
    """Return a column of V⁻¹, block by block and unexpanded: a chain of n stages has 2ⁿ terms when expanded."""
    column = [sp.S.Zero] * len(losses)
    for block in irreducible_blocks(losses):
        inflow = [int(i == source) - sp.Add(*(v * x for v, x in zip(losses[i], column, strict=True))) for i in block]
        entries = submatrix(losses, block)
        ring = Ring(entry for row in entries for entry in row)
        ratios, one = [[ring.ratio(entry) for entry in row] for row in entries], ring.constant(1)
        whole = determinant(ratios, one)
        if not whole:
            names = ", ".join(infected[i] for i in block)
            raise UnsupportedError(f"nothing leaves {names}, so R0 is infinite: check infected and [new_infections]")
        for j, target in enumerate(block):
            for i, amount in enumerate(inflow):
                column[target] += amount * ring.expression(cofactor(ratios, i, j, one) / whole)
    return column
