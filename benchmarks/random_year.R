# Cormack-Jolly-Seber on a table of releases, with a random year and our default priors.
# Prints the seconds taken, then each draw of the SD. Arguments: iterations, occasions, then the m-array by rows.
suppressMessages(library(rjags))
given <- as.integer(commandArgs(trailingOnly = TRUE))
table <- matrix(given[-(1:2)], ncol = given[2], byrow = TRUE)

model <- "model {
  mean ~ dnorm(0, 1 / 1.75^2)
  sd ~ dnorm(0, 1 / 1.75^2) T(0, )
  capture ~ dnorm(0, 1 / 1.75^2)
  logit(p) <- capture
  for (i in 1:gaps) {
    effect[i] ~ dnorm(0, 1 / sd^2)
    logit(survival[i]) <- mean + effect[i]
    for (j in 1:(i - 1)) { cell[i, j] <- 0 }
    for (j in i:gaps) { cell[i, j] <- prod(survival[i:j]) * (1 - p)^(j - i) * p }
    cell[i, gaps + 1] <- 1 - sum(cell[i, 1:gaps])
    table[i, ] ~ dmulti(cell[i, ], released[i])
  }
}"
data <- list(table = table, released = rowSums(table), gaps = nrow(table))
start <- list(mean = 0, sd = 0.5, capture = 0, .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
seconds <- system.time({
  chain <- jags.model(textConnection(model), data, start, n.adapt = 1000, quiet = TRUE)
  draws <- coda.samples(chain, "sd", given[1], progress.bar = "none")
})[["elapsed"]]
cat(seconds, as.vector(draws[[1]]), "\n")
