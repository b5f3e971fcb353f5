"""The discrete-event engine that joins traffic, radio and agents."""
