"""Formulas: their parser, their graph, and what is derived from it or printed."""
