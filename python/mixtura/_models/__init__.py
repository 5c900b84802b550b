"""The mixture, and the request that describes one to be fitted."""
