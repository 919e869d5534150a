"""From the keys of a truss file to a checked problem in the solver's units."""
