"""`python -m broodcast`."""

from broodcast.cli import main

main()
