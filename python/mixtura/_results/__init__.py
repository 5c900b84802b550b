"""The functions that fit, and what they return."""
