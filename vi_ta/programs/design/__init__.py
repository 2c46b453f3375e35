"""A statement whose flows are an equilibrium, made ready for the search for a design."""
