"""Deployment files, generated from a topology."""
