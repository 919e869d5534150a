"""Studies: one truss file, solved for many values of its keys."""
