"""Each unit's uncertainty: means, quantiles, tail probabilities and joint draws."""
