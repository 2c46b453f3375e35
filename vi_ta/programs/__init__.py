"""A statement made ready for a method, and the answer carried back to its variables."""
