"""Proof search, findings, the independent checker and the papers."""
