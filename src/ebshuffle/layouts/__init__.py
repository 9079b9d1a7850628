"""What is known about the units, as the Gaussian terms and regressors that it implies."""
