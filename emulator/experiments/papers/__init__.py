"""The papers' experiments. Each folder holds experiment files, and the claims that they test."""
