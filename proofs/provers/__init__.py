"""The ways to decide a claim about equilibria, one a module.

Start with `best_evidence`, which tries `certificate`, then `abstraction`, then `enclosure`.
"""
