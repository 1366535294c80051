"""A user's experiment."""

import broodcast as bc


def final_counts(model, **options):
    runs = bc.run(model, engine="agents", replicates=64, seed=1, **options)
    return runs.paths[:, -1].ravel().tolist()
