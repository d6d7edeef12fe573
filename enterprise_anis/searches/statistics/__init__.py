"""What a search ranks datasets by. A statistic knows no null."""
