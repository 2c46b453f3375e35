"""Compiled operations on paths: finding, costing and loading them."""
