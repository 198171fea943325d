"""Names, expressions and claims, to and from text; the limits on input, and the errors.

Start with `parser`, which `claims` builds on; `printing` is its inverse.
"""
