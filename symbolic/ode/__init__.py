"""Derivations for ODEs, and for delay equations, which have the equilibria of an ODE.

Start with `derivation`, whose parts follow the pipeline: `system`, `disease_free`, `infections` and `next_generation`,
then `endemic`.
"""
