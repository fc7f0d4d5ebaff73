"""From policy records to lapse rates."""
