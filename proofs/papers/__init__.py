"""One script a paper. They are clients of the public API, and nothing imports them by name.

Start with `kuniya2018`.
"""
