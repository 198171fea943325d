"""Arguments about solutions. Start with `knowledge`, which says what one maintains; `argument` runs its moves."""
