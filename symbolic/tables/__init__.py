"""Life tables and contact matrices, from data files to step functions of age.

Start with `step_tables`. `sheets` gives it rows of cells, which `headers`, `brackets` and `contacts` interpret.
"""
