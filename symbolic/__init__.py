"""From text to formulas: models, their readers, and every derivation.

Start with `derive`, which gives a model of `model/` to `ode/` or `age/`. `readers/` makes the model, from `syntax/` and
`tables/`, and `typesetting/` writes the results. All of them compute with `algebra/`.
"""
