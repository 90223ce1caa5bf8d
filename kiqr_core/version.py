"""This release's number, which CITATION.cff repeats, and the names of earlier ones."""

from typing import Any

__version__ = "0.2.0"

# Commit fbf2114 called itself 0.1.0, but had other defaults. These options of qc, screen, prior
# and fit came with it.
_NEW_IN_FBF2114 = {"hard_calls", "relatedness", "includes_cohort", "gamma"}


def release_of(manifest: dict[str, Any]) -> str:
    """The release that wrote a stage's manifest, by a name that no other release shares."""
    version = str(manifest.get("kiqr_version"))
    if version == "0.1.0" and _NEW_IN_FBF2114 & manifest["options"].keys():
        return "0.1.0 (commit fbf2114)"
    return version
