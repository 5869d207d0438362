"""Models of a closed population whose animals are caught on several occasions."""
