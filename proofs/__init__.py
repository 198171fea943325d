"""Claims about all parameter values: proofs, counterexamples, and their independent check.

Start with `prove`, which chooses among `provers/` and `theorems/`. `verification/` rechecks a certificate with
`checker/`, and `papers/` are clients of the public API.
"""
