"""An agent's process: its clocks, its links to neighbours, and its reports."""
