"""The numerical commands of the public API, one a module.

Each checks its arguments, derives the model, and hands it to its kind's engine. `evaluate` is the shortest.
"""
