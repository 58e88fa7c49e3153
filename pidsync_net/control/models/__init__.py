"""Plants: the built-in ones, their companion form, and bounds on them."""
