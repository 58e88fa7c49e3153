"""Run and sweep folders: writing them, reading them, and the verdict."""
