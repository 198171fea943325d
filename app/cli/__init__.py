"""The command line, with a module for each group of commands.

Start with `program`. Each command imports what it needs when it runs, so that `--help` stays quick.
"""

from epiproof.cli.program import main

__all__ = ["main"]
