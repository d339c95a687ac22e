"""The built-in kinds of benefit."""
