"""How good flows are, from the problem and the flows alone.

Nothing here imports a method, a backend or a formulation, and shortest paths come from SciPy,
not from the kernels that the methods use.
"""
