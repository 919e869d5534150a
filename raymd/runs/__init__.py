"""A run from its plan to its result. It reaches each kind of problem through `kinds`."""
