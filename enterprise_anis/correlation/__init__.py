"""From enterprise's pulsars and PTA to X, Z and pair correlations (`eq-products`, `eq-pairs`).

`internals` reads each pulsar's signals. `whitening` and `reduction` eliminate its white noise and
timing model, `priors` gives the variances of its other processes, and `cache` keeps all this
between noise draws. `correlator` is the public face. `standard` and `signals` build a PTA.

The equations are those of docs/method.md.
"""
