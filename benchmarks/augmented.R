# Beta heterogeneity by data augmentation. Prints the seconds taken, then each draw of N.
# Arguments: the animals in the augmented data, occasions, iterations, then the capture frequencies.
suppressMessages(library(rjags))
given <- as.integer(commandArgs(trailingOnly = TRUE))
size <- given[1]
frequencies <- given[-(1:3)]
y <- c(rep(seq_along(frequencies), frequencies), rep(0, size - sum(frequencies)))

model <- "model {
  psi ~ dbeta(0.001, 1)  # the prior 1/N
  mean_p ~ dunif(0, 1)
  heterogeneity ~ dunif(0, 1)
  total <- 1 / heterogeneity - 1
  for (i in 1:size) {
    z[i] ~ dbern(psi)
    p[i] ~ dbeta(mean_p * total, (1 - mean_p) * total)
    y[i] ~ dbin(z[i] * p[i], occasions)
  }
  N <- sum(z)
}"
start <- list(z = as.integer(seq_len(size) <= size / 3), psi = 1 / 3, mean_p = 0.2, heterogeneity = 0.06,
              .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
seconds <- system.time({
  chain <- jags.model(textConnection(model), list(y = y, size = size, occasions = given[2]), start,
                      n.adapt = 500, quiet = TRUE)
  draws <- coda.samples(chain, "N", given[3], progress.bar = "none")
})[["elapsed"]]
cat(seconds, as.vector(draws[[1]]), "\n")
