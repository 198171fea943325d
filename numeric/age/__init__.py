"""Age-structured models that do not reduce to ODEs, on piecewise polynomials in age.

Start with `analysis/`. It solves on `meshes/` and proves bounds with `enclosures/`; `time/` follows a solution in time.
"""
