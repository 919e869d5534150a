"""raymd and its peers, side by side."""
