"""Many runs: sweeps, and the reproduction of papers."""
