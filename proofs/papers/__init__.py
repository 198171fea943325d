"""One script per paper. They are clients of the public API; nothing imports them by name."""
