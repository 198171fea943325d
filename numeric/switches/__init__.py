"""Where the endemic equilibria change, along one parameter: Hopf points, folds, branch points and thresholds.

Start with `sweep`, the question. `resultants` answers it for a rational ODE, and `sampled` for any model.
"""
