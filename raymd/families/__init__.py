"""Families: many rows of one kind, usable as objective or as constraints."""
