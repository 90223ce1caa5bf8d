"""The overview of many traits."""
