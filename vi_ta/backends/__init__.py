"""Plumbing for cvxpy and Pyomo, which are imported only when a program is built."""
