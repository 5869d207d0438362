"""The error raised for anything the user can mend."""


class InputError(ValueError):
    """Data or settings that cannot be analysed. The message names the value and the rule it breaks."""

    def __init__(self, message: str, column: str | None = None, row: int | None = None) -> None:
        """`column` and `row` (from 0) let a file reader say where the value stood."""
        self.cause, self.column, self.row = message, column, row
        super().__init__(message if row is None else f"row {row + 1}: {message}")
