# Jolly-Seber by data augmentation, with our default priors. Prints the seconds taken, then each draw of N.
# Arguments: the animals in the augmented data, iterations, then each animal's history.
suppressMessages(library(rjags))
given <- commandArgs(trailingOnly = TRUE)
size <- as.integer(given[1])
seen <- do.call(rbind, lapply(strsplit(given[-(1:2)], ""), as.integer))
y <- rbind(seen, matrix(0L, size - nrow(seen), ncol(seen)))

model <- "model {
  psi ~ dbeta(0.001, 1)  # the prior 1/N
  survival ~ dunif(0, 1)
  p ~ dunif(0, 1)
  # The chance of entering for an animal that has not yet: a uniform first share, and a Dirichlet on the rest.
  entry[1] ~ dunif(0, 1)
  log_evenness ~ dunif(log(0.25), log(4))
  evenness <- exp(log_evenness)
  for (t in 2:(occasions - 1)) { entry[t] ~ dbeta(evenness, evenness * (occasions - t)) }
  entry[occasions] <- 1
  for (i in 1:size) {
    real[i] ~ dbern(psi)
    alive[i, 1] ~ dbern(entry[1])
    still_out[i, 1] <- 1 - alive[i, 1]
    for (t in 2:occasions) {
      alive[i, t] ~ dbern(survival * alive[i, t - 1] + entry[t] * still_out[i, t - 1])
      still_out[i, t] <- still_out[i, t - 1] * (1 - alive[i, t])
    }
    for (t in 1:occasions) { y[i, t] ~ dbern(real[i] * alive[i, t] * p) }
  }
  N <- sum(real)
}"
# Each animal starts as alive from its first capture to its last, and each made-up one as alive on one occasion.
alive <- t(apply(y, 1, function(history) as.integer(cumsum(history) > 0 & rev(cumsum(rev(history))) > 0)))
extra <- which(rowSums(y) == 0)
alive[cbind(extra, extra %% ncol(y) + 1)] <- 1L
start <- list(alive = alive, real = as.integer(rowSums(y) > 0), psi = 0.5, survival = 0.5, p = 0.8,
              .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
seconds <- system.time({
  chain <- jags.model(textConnection(model), list(y = y, size = size, occasions = ncol(y)), start,
                      n.adapt = 500, quiet = TRUE)
  draws <- coda.samples(chain, "N", as.integer(given[2]), progress.bar = "none")
})[["elapsed"]]
cat(seconds, as.vector(draws[[1]]), "\n")
