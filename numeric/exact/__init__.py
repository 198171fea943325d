"""Numbers that never guess: algebraic numbers, balls, and the roots of equations. It knows nothing of epidemics.

Start with `reals`, then `points`, which evaluates formulas in them. `solving` chooses between `polynomial_systems` and
`transcendental`.
"""
