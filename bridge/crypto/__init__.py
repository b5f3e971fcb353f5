"""Real keys, certificates, signatures and encryption, reproducible from the seed."""
