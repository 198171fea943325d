"""Files, each format to a `Model`.

Start with `load`, which tells the format from the content and asks `toml` or `sbml/` for the sections of a model.
"""
