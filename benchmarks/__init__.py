"""Measurements that the manual quotes. They are run from a checkout, and are not installed."""
