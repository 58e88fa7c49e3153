"""The real network: coordinator, host, agents and monitor, over ZeroMQ."""
