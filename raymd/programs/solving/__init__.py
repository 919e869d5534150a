"""Working sets of rows: the steps, the exact solves and the cutting planes."""
