"""Evaluation at points: exact numbers, enclosures, grids and trajectories."""
