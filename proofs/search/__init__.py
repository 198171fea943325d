"""The search for the steps of a proof, or for a counterexample. Nothing here is trusted: the checker decides.

Start with `regions`. It rewrites a region by `moves`, looks for a point by `sampling`, and else tries `positivity`.
"""
