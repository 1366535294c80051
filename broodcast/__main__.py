"""`python -m broodcast`."""

from broodcast.cli.app import main

main()
