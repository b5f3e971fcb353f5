"""What a protocol is written against. Nothing here knows about SUMO, a radio or a clock."""
