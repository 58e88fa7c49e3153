"""A recording in other formats, written block by block."""
