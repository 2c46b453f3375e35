"""Restating a static program for a method, and carrying the answer back."""
