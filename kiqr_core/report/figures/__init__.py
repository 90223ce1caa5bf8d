"""The report's figures. Each module draws on a bare Figure, so no display is ever opened."""

import logging

# Without a writable home matplotlib turns to a temporary folder by itself, which is all that is
# needed, but says so at length as it is imported.
_matplotlib_log = logging.getLogger("matplotlib")
_level = _matplotlib_log.level
_matplotlib_log.setLevel(logging.ERROR)
try:
    import matplotlib.figure  # noqa: F401
finally:
    _matplotlib_log.setLevel(_level)
