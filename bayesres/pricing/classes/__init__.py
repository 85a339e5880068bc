"""Class rates."""
