"""Karlof, Li and Polastre, ARRIVE: Algorithm for Robust Routing in Volatile Environments."""
