"""Where the nodes are: driven by SUMO, or fixed."""
