"""A PDE at one parameter point, or along one parameter: R0, steady states and their roots.

Start with `spot`. `check`, `claims` and `sweep` put it to use for `eval`, `grid` and `switches`.
"""
