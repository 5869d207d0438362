"""From bytes to a table, from a table to roles, and from roles to a survey."""
