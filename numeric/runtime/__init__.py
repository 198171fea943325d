"""Worker processes with limits, files that are never half written, and formulas compiled to doubles.

Start with `workers`.
"""
