"""The entry point of `python -m recapture`, for when the command is not on the path."""

from recapture.cli.main import main

raise SystemExit(main())
