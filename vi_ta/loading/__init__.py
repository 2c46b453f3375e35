"""Traffic models: the path costs c = F(h) that path flows h bring about."""
