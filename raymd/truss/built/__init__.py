"""The results of simplifying and sizing: their tables and checks."""
