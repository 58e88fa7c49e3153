"""What a network does as it is configured, found with the tick that the engines run."""
