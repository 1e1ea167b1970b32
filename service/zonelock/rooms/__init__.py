"""A room's impulse responses and settings, the files they come in, and the store."""
