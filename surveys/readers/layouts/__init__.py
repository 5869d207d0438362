"""The layouts. Each gives the columns their roles, and builds a model's arguments from one group's rows."""
