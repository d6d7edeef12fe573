"""Par and tim files, through PINT or tempo2.

`matching` pairs the files, `par`, `model`, `tim` and `toa` read them, and `staging` rewrites each
pair in lines that both packages read alike. `with_pint` or `with_tempo2` loads that in a child
process, and `terms` adds the delays that were held back. `load` runs these steps, through a cache.
"""
