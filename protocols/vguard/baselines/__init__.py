"""PBFT and chained HotStuff, on the runtime, batches and signatures that V-Guard uses."""
