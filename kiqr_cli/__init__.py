"""The `kiqr` command: flags, config, progress and messages. No statistics."""
