"""The `ctm2sumo` command."""
