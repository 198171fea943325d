"""The certificate checker. It needs only the standard library and python-flint, and runs from a copy of this folder.

It trusts nothing but each entry's statement, and derives everything else again. `claims/` turns a statement into
hypotheses and a goal, and `certificate` checks the steps against those, by the rules of `core/` and `solutions/`.
"""

from .certificate import (
    FORMAT,
    Unreadable,
    check_certificate,
    check_counterexample,
    check_proof,
    format_of,
    read_certificate,
)
from .core.algebra import Rejected, TooLarge

__all__ = [
    "FORMAT",
    "Rejected",
    "TooLarge",
    "Unreadable",
    "check_certificate",
    "check_counterexample",
    "check_proof",
    "format_of",
    "read_certificate",
]
