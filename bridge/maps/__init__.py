"""Maps: from a file a user brings to a SUMO network with buildings."""
