"""The paper's estimator: fit ψ by maximum likelihood, then average over the group."""
