"""What greedy routing needs, whatever its coordinates are: neighbours, their places, and hops."""
