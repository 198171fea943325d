"""One parameter point of an ODE: its equilibria, their stability, and the truth of claims there.

Start with `spot`. `parameters` finds the point, `check` writes out all that holds at it, and `judging` decides claims.
"""
