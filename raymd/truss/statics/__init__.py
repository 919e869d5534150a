"""Equilibrium, elastic response and mechanisms of given bars."""
