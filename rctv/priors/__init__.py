"""Priors on the coefficient images U."""
