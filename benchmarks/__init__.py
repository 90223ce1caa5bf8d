"""Speed, memory and accuracy, measured beside peers. Run one with `python -m benchmarks.<name>`."""
