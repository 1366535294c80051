"""Models that are a Mesa class: a user's own, or one of `abm.programs`."""
