"""Makers of the manual's pages that hold measured results."""
