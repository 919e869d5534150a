"""Sections that pass an elastic analysis."""
