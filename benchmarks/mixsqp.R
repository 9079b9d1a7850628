# Posterior means under the NPMLE on a 300-point grid. Prints the seconds and the squared error.
table <- read.csv(commandArgs(trailingOnly = TRUE)[1])
library(mixsqp)
set.seed(1)
seconds <- system.time({
  grid <- seq(min(table$x), max(table$x), length.out = 300)
  density <- dnorm(outer(table$x, grid, "-") / table$se)
  weights <- mixsqp(density, control = list(verbose = FALSE))$x
  estimate <- drop(density %*% (weights * grid)) / drop(density %*% weights)
})[["elapsed"]]
cat(seconds, mean((estimate - table$theta)^2))
