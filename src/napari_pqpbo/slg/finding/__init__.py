"""Finding objects without clicks: seeds, the network's rounds, a ranking, and the best apart."""
