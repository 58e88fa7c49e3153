"""The maths of one agent, in functions that run on floats and can be traced."""
