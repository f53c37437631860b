"""Private: what the stages share."""
