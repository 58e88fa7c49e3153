"""The same work in other tools. Each is run as `python -m benchmarks.peers.NAME JOB.json`."""
