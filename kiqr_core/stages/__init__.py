"""One module a stage (read, compute, write), and the run directory that they share."""
