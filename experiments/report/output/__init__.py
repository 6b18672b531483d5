"""The report's formats and its folder."""
