"""Random epidemic models, each written in two ways and judged by a reference that shares no code with epiproof.

`python -m tests.differential --help` describes the long run. One seed is one `trial`:

    generator -> epidemic -> writing, rewritings, sbml -> epiproof -> points, verdicts, ranges -> tally
                    '-> reference, spectra ----------------------------^
"""
