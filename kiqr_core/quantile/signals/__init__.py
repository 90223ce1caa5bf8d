"""Which columns carry independent signals, at a false discovery rate, and what each does."""
