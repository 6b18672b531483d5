"""Errors whose message is meant for the user: commands print it and show no traceback."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the fix."""


class UnavailableError(InputError):
    """Something optional is missing, such as an extra or weights. A benchmark run is skipped."""
