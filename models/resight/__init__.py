"""Mark-resight models, in which animals are marked once and afterwards only sighted."""
