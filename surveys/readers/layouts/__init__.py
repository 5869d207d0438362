"""From a table and its roles to the arguments of a model."""
