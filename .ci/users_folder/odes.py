"""A user's equations."""


def growth(t, counts, parameters):
    return {"bees": (parameters["birth"] - parameters["death"]) * counts["bees"]}
