"""Read and write SBML, the Systems Biology Markup Language (Hucka et al. 2003).

What the other side cannot express is refused by name, never dropped.
"""
