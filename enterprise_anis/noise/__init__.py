"""The posterior of the red noise and the common process, with its grids and caches."""
