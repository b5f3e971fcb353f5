"""Agents in another process, in lock step with simulated time. See docs/remote.md."""
