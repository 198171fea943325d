"""Where the endemic equilibria change, along one parameter: Hopf points, folds, branch points and thresholds."""
