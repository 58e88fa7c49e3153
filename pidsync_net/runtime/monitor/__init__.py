"""The process that joins the agents' reports into the recording."""
