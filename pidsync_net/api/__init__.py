"""The Python interface. `pidsync_net` itself exports its names."""
