"""What searches return. Each has an `Outcome`, and so its p-value and verdict."""
