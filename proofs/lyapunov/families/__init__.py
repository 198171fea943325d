"""Finding a Lyapunov function. `laurent` writes the model in ratios, `columns` lists what V and V' may be made of,
and `program` chooses among those. Start with `candidates`.
"""
