"""Derivations for age-structured models: their moments, their operators, and the hypotheses of theorems.

Start with `derivation`. If `moments` closes, the rest is an ODE's. If not, `fields` and `problems` write each question
as equations along age.
"""
