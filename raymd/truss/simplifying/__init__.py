"""Fewer members for a little more material."""
