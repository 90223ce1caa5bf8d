"""The error that bad input raises."""


class InputError(ValueError):
    """Something the user can mend. The message names the file, the place, the cause and the fix."""
