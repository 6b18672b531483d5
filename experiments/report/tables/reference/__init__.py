"""Numbers that others have published."""
