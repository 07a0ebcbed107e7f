"""Fonseca, Ratnasamy, Zhao, Ee, Culler, Shenker and Stoica, "Beacon Vector Routing"."""
