"""Finds the sums and squares that a model has written with slacks, and folds them."""
