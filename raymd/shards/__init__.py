"""Shards own blocks of rows and answer queries, in this process or as Ray actors."""
