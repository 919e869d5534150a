"""Regions, candidate bars and their scan."""
