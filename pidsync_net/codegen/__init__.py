"""From expressions and traced functions to a flat list of operations, and from that to code."""
