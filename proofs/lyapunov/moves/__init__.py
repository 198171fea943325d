"""Finding the moves of an argument. Start with `course`; `trap`, `threshold` and `attraction` are its stages."""
