"""The problem as stated: keys, nodes, regions, candidate bars and their scan."""
