"""Dynamic loading: cells, nodes, link times, and the path costs that follow."""
