"""The finished design: its tables, its stability and its checks."""
