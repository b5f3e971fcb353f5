"""Section 5: measuring clusters, live and in simulated time."""
