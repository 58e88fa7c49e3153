"""The same core as the agents run, in one process."""
