"""How good flows are, from the problem and the flows alone.

Nothing here imports a method, a backend or a formulation, and static shortest paths are found
by other code than the methods use: SciPy's, or on large networks the Bellman-Ford-Moore search
of `labels`.
"""
