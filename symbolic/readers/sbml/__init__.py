"""SBML files, translated into what a model file holds.

Start with `network`. `document` screens and opens the file, and `formulas` turns MathML into model syntax.
"""
