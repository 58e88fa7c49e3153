"""Graphs: readers, generators and the Laplacian's spectrum."""
