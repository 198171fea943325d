"""Claims that follow from a cited theorem, once its hypotheses are proved.

`bifurcation` is the shorter; `age` covers PDEs.
"""
