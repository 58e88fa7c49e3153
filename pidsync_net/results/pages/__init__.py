"""The report and the live dashboard."""
