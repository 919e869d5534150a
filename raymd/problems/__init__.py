"""A problem, its saved form, and what a kind of problem must answer."""
