"""A user's script whose model raises an exception."""

import abm
import broodcast as bc
import experiments

model = bc.from_mesa(abm.FaultyHive, until=10)

if __name__ == "__main__":
    experiments.final_counts(model, workers=1)
