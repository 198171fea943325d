"""Numbers: a model at one point, on a grid, along one parameter, or in time.

Start with `commands/`, each of which hands the model to one of `engines/`. The other rooms do the work.
"""
