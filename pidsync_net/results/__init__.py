"""Run folders: recording, verdict, figure and export."""
