"""Operators and small solvers that several methods share, one implementation of each."""
