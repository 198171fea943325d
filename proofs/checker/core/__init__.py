"""What every claim shares. Start with `region`, which holds what is known, and `rules`, which add to it."""
