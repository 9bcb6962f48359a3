"""The value of stored energy by dynamic programming, shared by `deterministic` and `adaptive`."""
