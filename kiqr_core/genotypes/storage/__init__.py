"""The files that hold genotypes, and how a call is kept in memory."""
