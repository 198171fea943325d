"""The certificate checker. It needs only the standard library and python-flint, and runs from a copy of this folder.

It trusts nothing but each entry's statement, and derives everything else again. Start with `meaning`, which
turns a statement into hypotheses and a goal; `certificate` checks the steps against those.
"""

from .algebra import Rejected, TooLarge
from .certificate import FORMAT, Unreadable, check_certificate, check_counterexample, check_proof, read_certificate

__all__ = [
    "FORMAT",
    "Rejected",
    "TooLarge",
    "Unreadable",
    "check_certificate",
    "check_counterexample",
    "check_proof",
    "read_certificate",
]
