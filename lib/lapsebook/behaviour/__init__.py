"""How lapses respond to markets."""
