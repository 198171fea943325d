"""Age-structured models: their moments, their next-generation operator, and the hypotheses of theorems."""
