"""Development from paired valuations."""
