"""Certificates for, and comparisons of, flows from anywhere."""
