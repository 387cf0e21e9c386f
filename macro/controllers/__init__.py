"""The controllers. `ctm2sumo.macro` exports them."""
