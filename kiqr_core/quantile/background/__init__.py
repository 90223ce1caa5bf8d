"""The background: what many small effects and published scores predict, at every quantile."""
