"""Models and derivations as passages of LaTeX, and those as HTML.

Start with `passages`; `operators` is its like for a PDE. `latex` sets one expression.
"""
