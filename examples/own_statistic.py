"""A statistic of your own: are northern pairs more strongly correlated than southern ones?"""

import numpy as np

import enterprise_anis as ea


class NorthAgainstSouth(ea.Statistic):
    """The difference of Â² between northern and southern pairs, in units of its error."""

    name = "north against south"

    def prepare(self, data):
        pairs = data.pairs[0]
        north = pairs.positions[pairs.index, 2].sum(axis=1) > 0
        self.patterns = ea.sky.hellings_downs(pairs.xi) * np.array([north, ~north])
        return self

    def amplitudes(self, batch):
        information = batch.sigma**-2 @ self.patterns.T**2
        return (batch.rho / batch.sigma**2) @ self.patterns.T / information, information

    def values(self, batch):
        amplitude2, information = self.amplitudes(batch)
        return np.abs(amplitude2[:, 0] - amplitude2[:, 1]) / np.sqrt((1 / information).sum(axis=1))

    def describe(self, data):
        north, south = self.amplitudes(data)[0][0]
        return {"Â² of the north": north, "Â² of the south": south}


statistics = [ea.SqrtHarmonics(4), NorthAgainstSouth()]
analysis = ea.analyse(ea.example_data(), statistics, n_null=200, level=0.05)
analysis.save("analysis.npz", overwrite=True)
ea.write_report(ea.load("analysis.npz"), "report.html", overwrite=True)
print(analysis)
