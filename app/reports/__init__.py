"""A report on any model, as one LaTeX or HTML file.

Start with `report`, which says what `documents` lays out. `illustrations` chooses the figures.
"""
