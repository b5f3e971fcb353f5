"""Radio models: who hears what, and when."""
