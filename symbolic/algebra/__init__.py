"""Polynomials, matrices, elimination and signs. It knows nothing of epidemics.

Start with `rational`, the passage between SymPy and FLINT. `signs` is the one judge of signs, and asks `ranges` and
`polynomial_signs`.
"""
