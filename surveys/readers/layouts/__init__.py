"""The layouts, each of which turns a table and its roles into the arguments of a model."""
