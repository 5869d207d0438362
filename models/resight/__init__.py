"""Animals marked once, and afterwards only sighted."""
