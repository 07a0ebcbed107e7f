"""Pieces that several protocols share. They use only the public protocol API."""
