"""Restating a statement over time for a method, and carrying the answer back."""
