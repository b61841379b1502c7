"""Probability laws and the joint model. Nothing here samples a posterior."""
