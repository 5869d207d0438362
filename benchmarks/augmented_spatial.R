# Spatial capture-recapture by data augmentation. Prints the seconds taken, then each draw of N.
# Arguments: the animals in the augmented data, iterations, occasions, the traps along each side of a square grid,
# their spacing, the buffer, then each animal's detections at each trap.
suppressMessages(library(rjags))
given <- as.numeric(commandArgs(trailingOnly = TRUE))
size <- given[1]
traps <- as.matrix(expand.grid(seq_len(given[4]) - 1, seq_len(given[4]) - 1)) * given[5]
seen <- matrix(given[-(1:6)], ncol = nrow(traps), byrow = TRUE)
y <- rbind(seen, matrix(0, size - nrow(seen), nrow(traps)))
limits <- range(traps) + c(-1, 1) * given[6]

model <- "model {
  psi ~ dbeta(0.001, 1)  # the prior 1/N
  logit_g0 ~ dnorm(-2, 1 / 2.5^2)
  log_sigma ~ dnorm(5, 1 / 4^2)
  for (i in 1:size) {
    z[i] ~ dbern(psi)
    for (axis in 1:2) { centre[i, axis] ~ dunif(limits[1], limits[2]) }
    for (k in 1:n_traps) {
      squared[i, k] <- (centre[i, 1] - traps[k, 1])^2 + (centre[i, 2] - traps[k, 2])^2
      y[i, k] ~ dbin(z[i] * ilogit(logit_g0) * exp(-squared[i, k] / (2 * exp(2 * log_sigma))), occasions)
    }
  }
  N <- sum(z)
}"
set.seed(1)
centre <- rbind(seen %*% traps / rowSums(seen), matrix(runif(2 * (size - nrow(seen)), limits[1], limits[2]), ncol = 2))
start <- list(z = as.integer(seq_len(size) <= size / 2), psi = 0.5, logit_g0 = -1.5, log_sigma = log(30),
              centre = centre, .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
data <- list(y = y, size = size, occasions = given[3], traps = traps, n_traps = nrow(traps), limits = limits)
seconds <- system.time({
  chain <- jags.model(textConnection(model), data, start, n.adapt = 300, quiet = TRUE)
  draws <- coda.samples(chain, "N", given[2], progress.bar = "none")
})[["elapsed"]]
cat(seconds, as.vector(draws[[1]]), "\n")
