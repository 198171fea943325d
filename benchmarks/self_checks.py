"""The share of a command's time that goes to comparing its answers with a spot check."""

import sys
from pathlib import Path
from statistics import median

from timing import command, row

COMMANDS = [
    ["prove", "kuniya"],
    ["prove", "kuniya_n2", "stable(endemic)"],
    ["prove", "seirs"],
    ["prove", "sis_vaccination"],
    ["prove", "vector_host_latent"],
    ["prove", "sir3s", "stable(endemic)"],
    ["prove", "mackey_glass", "stable(endemic) if tau <= 0.47", "--set", "b=2,g=1"],
    ["eval", "kuniya", "--set", "k=0.4,gamma=52,R0=2.5", "--only", "R0"],
    ["eval", "yoshida_hara", "--only", "R0"],
]


def timed(words: list[str]) -> float:
    """Run a command in this process, and return the checks' share of its processor time, start-up included."""
    import time
    from contextlib import redirect_stdout, suppress
    from functools import cached_property
    from io import StringIO

    from epiproof.cli.program import app
    from epiproof.numeric.equilibria import spot
    from epiproof.proofs import prove as prover
    from epiproof.proofs.provers import abstraction, best_evidence
    from epiproof.proofs.provers import enclosure as enclosures

    spent = [0.0]

    def clocked(function):
        def call(*arguments):
            start = time.process_time()
            try:
                return function(*arguments)
            finally:
                spent[0] += time.process_time() - start

        return call

    best_evidence.compare_with_spot_check = clocked(best_evidence.compare_with_spot_check)
    abstraction.look = clocked(abstraction.look)
    enclosures.EnclosureDecision._compare_inside = clocked(enclosures.EnclosureDecision._compare_inside)
    spot.Spot.checked_R0 = cached_property(clocked(spot.Spot.checked_R0.func))
    spot.Spot.checked_R0.__set_name__(spot.Spot, "checked_R0")
    # The work stays in this process, where the clock is.
    prover.limited_map = lambda function, items, *_: map(function, items)
    with redirect_stdout(StringIO()), suppress(SystemExit):
        app(words)
    return spent[0] / time.process_time()


def main() -> None:
    for words in COMMANDS:
        shares = [float(command(sys.executable, str(Path(__file__)), *words)) for _ in range(3)]
        row(" ".join(words[:2]), f"{median(shares):.1%}")


if __name__ == "__main__":
    print(timed(sys.argv[1:]))
