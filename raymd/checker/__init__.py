"""Checks of stored results. Nothing here imports from the rest of raymd, so it shares no fault."""
