"""Layout optimisation: the working set, its steps, the bounds and the exact solves."""
