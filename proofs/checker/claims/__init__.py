"""What a statement means. Start with `meaning`, which turns it into hypotheses and a goal."""
