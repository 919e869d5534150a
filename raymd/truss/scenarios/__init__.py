"""Plastic design for many scenarios, whose forces and displacements stay with the seats."""
