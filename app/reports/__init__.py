"""A report on any model, as one LaTeX or HTML file."""
