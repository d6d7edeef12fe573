"""Noise models, from the files in which arrays publish them.

`files` and `par_lines` read noise dictionaries, `keys` sorts their entries, and `resolve` makes
each pulsar's `PulsarNoise` of them. The other modules evaluate one kind of noise at the TOAs.

A *part* is one number of a process or a delay, such as its ``log10_A``. A *label* names the TOAs
that a term applies to: a backend, or one of the selections in `selections`.
"""
