"""V-Guard in real time: a node, its durable store, and the evidence in that store."""
