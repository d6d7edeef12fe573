"""Par and tim files, through PINT or tempo2."""
