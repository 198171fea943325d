"""Claims about all solutions, on random models, against trajectories from code that shares nothing with epiproof.

`python -m tests.differential.solutions --help` describes the long run. One seed is one `trial`:

    families, planted -> system -> writing -> epiproof -> conclusions, functions, witnesses -> tally
                           '-> reference, trajectories ----------^
"""
