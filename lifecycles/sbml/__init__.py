"""Read and write SBML. What the other side cannot express is refused by name, never dropped."""
