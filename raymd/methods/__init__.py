"""The methods. They know nothing of trusses or of Ray."""
