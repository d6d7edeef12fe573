"""Statistics, nulls, ranks and verdicts; injections and limits."""
