"""Cases on one list, or on several that overlap."""
