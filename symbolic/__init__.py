"""Model types and readers, and every derivation that ends in a formula."""
