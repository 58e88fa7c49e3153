"""One agent's tick, in the subset of Python that numba compiles. No socket, clock or file."""
