"""What is claimed and what is found: statements, verdicts and witnesses, and their comparison with a spot check.

Start with `finding`. `statements` writes a claim as a certificate holds it.
"""
