"""Market rates."""
