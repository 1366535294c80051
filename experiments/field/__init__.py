"""The methods behind the answers from field records."""
