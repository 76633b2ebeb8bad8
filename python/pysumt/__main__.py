"""`python -m pysumt`."""

from ._tools.cli import main

raise SystemExit(main())
