"""Species and word counts: probabilities, unseen mass, richness and entropy."""
