"""One self-contained HTML page for a search or a forecast."""
