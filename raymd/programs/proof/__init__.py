"""What `optimal`, `infeasible` and `unbounded` mean. The solver and `verify` share only this."""
