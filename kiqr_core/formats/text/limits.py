"""Bounds on text input, far above real files, so that a wrong one is refused at once."""

MAX_LINE_CHARACTERS = 16 * 2**20
MAX_COLUMNS = 100_000
MAX_LINES_IN_CELL = 100
MAX_WORKBOOK_BYTES = 2**30  # unpacked
MAX_LEVELS = 500  # of one categorical covariate
