"""Certified truth of claims at every point of a grid: doubles with an error bound, then Arb, then exact numbers.

Start with `plan`, which compiles the claims, and `blocks`, which takes a block of points through the stages.
"""
