"""Working sets and proofs for problems stated as arrays."""
