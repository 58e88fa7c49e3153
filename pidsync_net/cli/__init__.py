"""The `pidsync` command."""
