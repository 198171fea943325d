"""Solutions in time of ODEs and delay equations, with their switches and events. They prove nothing.

Start with `ordinary`. It compiles a `system`, and `digits` compares a `run` of it at several accuracies.
"""
