"""Trusses whose joints may lie anywhere in the domain, and the ways to change them."""
