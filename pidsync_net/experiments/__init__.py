"""Whole experiments on either engine: one run, a sweep, a search for the delay margin."""
