"""From a scenario and its gains to the specs that an engine runs."""
