"""What each column and row of a table is. A name proposes a role, and the cells must confirm it."""
