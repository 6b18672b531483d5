"""Choosing the runs that a report shows."""
