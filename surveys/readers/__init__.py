"""The readers, which turn bytes into a table, give its columns their roles, and make a survey of them."""
