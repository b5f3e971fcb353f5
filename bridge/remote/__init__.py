"""Running agents in real time, one process a node, over ZeroMQ."""
