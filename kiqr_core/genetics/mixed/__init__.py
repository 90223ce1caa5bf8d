"""The mixed model, for cohorts with relatives and for inbred lines."""
