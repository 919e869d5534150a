"""Truss topology design."""
