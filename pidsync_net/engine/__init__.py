"""The tick, and the simulator that drives it for a whole network. No socket."""
