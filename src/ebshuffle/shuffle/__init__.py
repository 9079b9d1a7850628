"""The paper's estimator: groups of permutations, engines that sum over them, and the search."""
