"""`kiqr run`: every stage of a config, in order."""
