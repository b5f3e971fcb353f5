"""The v2x command."""
