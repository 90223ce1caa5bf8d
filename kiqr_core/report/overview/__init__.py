"""The page and the tables that cover every trait of a run."""
