"""Boundary elements: linear potentials on triangles, collocated at the vertices."""
