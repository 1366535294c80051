"""A user's script, which is also a model for the command line. It prints the final counts."""

import abm
import broodcast as bc
import experiments
import odes

model = bc.from_mesa(abm.Hive, until=10, equations=odes.growth, time_unit="day")

if __name__ == "__main__":
    print(experiments.final_counts(model, workers=1))
    print(experiments.final_counts(model, workers=2))
