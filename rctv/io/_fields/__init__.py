"""Metadata as text and as named arrays."""
