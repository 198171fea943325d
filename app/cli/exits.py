"""The exit codes."""

REFUTED, BAD_INPUT, OPEN, INTERNAL_ERROR = 1, 2, 3, 70
