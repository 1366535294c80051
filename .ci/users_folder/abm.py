"""A user's Mesa models."""

import mesa

import lifecycles


class Bee(mesa.Agent):
    def step(self):
        if self.random.random() < self.model.birth:
            Bee(self.model)
        if self.random.random() < self.model.death:
            self.remove()


class Hive(mesa.Model):
    def __init__(self, bees=10, birth=lifecycles.BIRTH, death=lifecycles.DEATH, rng=None):
        super().__init__(rng=rng)
        self.birth, self.death = birth, death
        Bee.create_agents(self, bees)

    def step(self):
        self.agents.shuffle_do("step")

    def counts(self):
        return {"bees": len(self.agents)}


class FaultyHive(Hive):
    def step(self):
        raise RuntimeError("the queen is missing")
