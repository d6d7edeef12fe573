"""The posterior of the red noise and the common process. docs/method.md has the equations.

The noise posterior is built up in this order:

- `added_power`: how a pulsar's likelihood changes with the power of one process;
- `lattice` and `nodes`: that likelihood at each of many values of the pulsar's red noise;
- `ladder`: the common amplitudes at which it is computed;
- `grid` and `slopes`: the posterior of an array, at one common slope and at several;
- `fits` and `refit`: the same for null draws, many at a time;
- `posterior`, with `sampling` and `edges`: what the user gets.

`spectrum` frees the common power of each bin, by the chains of `spectrum_sampler` and `red_moves`,
and `law_fit` compares it with a power law. `bin_power` fits one bin at a time, without a chain.
"""
