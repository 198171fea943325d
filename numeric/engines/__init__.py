"""One engine for each kind of model. Commands ask it, and never the kind.

Start with `interface`; `table` says which kind has which.
"""
