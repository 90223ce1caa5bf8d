"""The run directory: manifests, fingerprints, locks, and commits that are whole or nothing."""
