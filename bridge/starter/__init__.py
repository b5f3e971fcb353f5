"""The protocol that `v2x new` starts a user with."""
