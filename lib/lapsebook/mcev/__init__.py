"""Market-consistent embedded value."""
