"""A progress bar on standard error, for work that may be slow."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from recapture.surveys import checks


@contextmanager
def progress_bar(title: str, shown: bool | None, has_steps: bool = True) -> Iterator[Callable[[float], None]]:
    """Show a progress bar, and yield a function to call with the share done. By default it shows only on a terminal.

    For work that cannot say how far it has come, the bar pulses, and shows the time so far.
    """
    if not (sys.stderr.isatty() if shown is None else checks.boolean("progress", shown)):
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = () if has_steps else ("{task.description}", BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=1 if has_steps else None)
        yield lambda share: bar.update(task, completed=share)
