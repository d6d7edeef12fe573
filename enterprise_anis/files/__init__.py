"""Reading pairs and results, and exporting maps."""
