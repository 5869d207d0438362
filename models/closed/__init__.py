"""Animals caught or removed on several occasions, in a closed population."""
