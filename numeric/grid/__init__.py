"""Certified truth of claims at every point of a grid: doubles with an error bound, then Arb, then exact numbers."""
