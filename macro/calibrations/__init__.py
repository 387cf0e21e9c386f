"""The shipped calibrations."""
