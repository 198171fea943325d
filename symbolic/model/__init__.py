"""A model as plain data, and what can be read off its equations without solving anything.

Start with `model`. `sections`, `definitions` and `events` check and expand what it is given. `flows`, `routes`, `lags`
and `totals` tell who moves where, what is delayed, and what is conserved.
"""
