"""Models of the cases on one list, or on several that overlap."""
