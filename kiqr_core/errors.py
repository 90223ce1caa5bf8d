"""The error that bad input raises."""


class InputError(ValueError):
    """Something the user can mend. The message names the file, the place, the cause and the fix."""


class RunError(InputError):
    """The fault lies with the run and not with the data, so the next trait would meet it too."""
