"""The search for the best design, and for the bound that proves how good it is."""
