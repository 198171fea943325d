"""Characteristic roots, stability switches and trajectories of delay equations."""
