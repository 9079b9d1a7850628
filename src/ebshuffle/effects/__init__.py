"""The Gaussian part of the model: its variances, each unit's cavity, and joint draws."""
