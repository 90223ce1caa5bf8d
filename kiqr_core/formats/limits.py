"""Bounds on text input, far above real files, so that a wrong one is refused at once."""

MAX_LINE_CHARACTERS = 16 * 2**20
MAX_COLUMNS = 100_000
