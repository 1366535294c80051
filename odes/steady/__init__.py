"""Equilibria, their linear stability, and their continuation in a parameter."""
