"""The geometry of the small drawings that the page holds as SVG, hundreds at a time."""
