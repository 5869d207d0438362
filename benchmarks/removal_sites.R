# Fits unmarked's negative binomial removal model to a file of sites. Prints the seconds, and the slope of year.
suppressMessages(library(unmarked))
sites <- read.csv(commandArgs(trailingOnly = TRUE)[1])
start <- proc.time()[["elapsed"]]
catches <- as.matrix(sites[c("pass1", "pass2", "pass3")])
frame <- unmarkedFrameGMM(catches, siteCovs = data.frame(year = sites$year - 2015), numPrimary = 1, type = "removal")
fit <- gmultmix(~year, ~1, ~1, frame, mixture = "NB", K = max(rowSums(catches, na.rm = TRUE)) + 100, starts = c(3, 0, 0, 1))
cat(proc.time()[["elapsed"]] - start, coef(fit)[["lambda(year)"]], SE(fit)[["lambda(year)"]])
