"""Local descents, and what they share."""
