"""SBML files, translated into what a model file holds."""
