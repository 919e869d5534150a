"""Runs submitted through the Ray Jobs API."""
