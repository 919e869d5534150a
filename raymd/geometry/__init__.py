"""Proximal set-ups: a set X, a prox-function and a dual norm."""
