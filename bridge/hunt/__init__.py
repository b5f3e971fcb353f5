"""`v2x stress`: hunting for violations in many small, hostile worlds."""
