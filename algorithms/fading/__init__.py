"""Random draws, which the networks share."""
