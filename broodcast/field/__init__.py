"""Answers from field records: traps, the spray day and honey yield."""
