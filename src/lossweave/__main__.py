"""`python -m lossweave` is the `lossweave` command."""

from lossweave.flows.cli import main

main()
