"""The version of Broodcast, for the modules that `broodcast` itself imports."""

VERSION = "0.1.0"
