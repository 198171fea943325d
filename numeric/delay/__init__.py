"""The characteristic roots of delay equations, at one point and along one parameter.

Start with `spectrum`, the roots at a point. `branches` follows their count through `crossings`, for `switches`.
"""
