"""The counterparts of the models in `abm.programs`."""
