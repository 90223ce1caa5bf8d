"""How people are related: LD pruning, principal components and kinship."""
