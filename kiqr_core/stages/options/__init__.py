"""The options of each stage, declared once for flag, config, help and manifest."""
