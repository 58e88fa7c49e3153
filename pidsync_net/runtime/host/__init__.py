"""The process on each machine that starts its agents."""
