"""Choose among the varroa study's controls, and their dates, for one colony."""
