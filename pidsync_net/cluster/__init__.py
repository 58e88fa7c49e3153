"""Several machines: keys, addresses, the hosts file, ssh, and placing the agents."""
