"""Sums over samples: their totals from the shards, and the Newton method on them."""
