"""Age-structured models that do not reduce to ODEs, on piecewise polynomials in age."""
