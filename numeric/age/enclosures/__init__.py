"""Rigorous bounds on what the meshes compute.

Start with `bounds`, which rests on `validation`, and that on `taylor` and `tails`.
"""
