"""Statistics as a user would write them."""

import numpy as np

import enterprise_anis as ea


class LoudestPair(ea.Statistic):
    """Needs only ρ and σ, and has no set-up."""

    def values(self, batch):
        return [np.max(pairs.rho / pairs.sigma) for pairs in batch.pairs]


class LoudestPulsar(ea.Statistic):
    """Needs X and Z, keeps its set-up on itself, and describes the data."""

    name = "loudest pulsar"

    def __init__(self, column=0):
        self.column = column

    def prepare(self, data):
        self.names = data.names
        return self

    def squares(self, batch):
        k = self.column
        return np.array([p.X[:, k] ** 2 / p.Z[:, k, k] for p in batch.products])

    def values(self, batch):
        squares = self.squares(batch)
        return np.column_stack([squares.max(axis=1), squares.sum(axis=1)])

    def describe(self, data):
        (squares,) = self.squares(data)
        return {
            "pulsar": self.names[np.argmax(squares)],
            "each": ea.Table({"pulsar": np.array(self.names), "square": squares}),
            "sky": np.linspace(0, 1, 48),
        }
