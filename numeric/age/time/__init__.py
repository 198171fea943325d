"""Age-structured models in time.

Start with `simulate`, which chooses between `evolution`, on a mesh, and `characteristics`, with a fixed step.
"""
