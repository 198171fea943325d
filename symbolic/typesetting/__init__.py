"""Models and derivations as passages of LaTeX, and those as HTML."""
