"""Real keys, certificates, signatures and encryption, from the seed or from a key file."""
