"""Qualified peptides per spectrum, and the scores."""
