"""Equations along age, solved with a polynomial on each element.

Start with `solution`. `coefficients` holds a model at one point, `layout` one mesh, and `adaptivity` refines it.
"""
