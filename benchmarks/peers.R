# One task of benchmarks/peers.py in R: Rscript peers.R package task file.csv
# The first column of the file is the losses or the points, and any others are covariates.
# Prints the seconds, the peak bytes on R's heap, and the negative log-likelihood if there is one.
arguments <- commandArgs(trailingOnly = TRUE)
if (!suppressMessages(require(arguments[1], character.only = TRUE, quietly = TRUE))) quit(status = 3)
data <- read.csv(arguments[3])
names(data)[1] <- "y"
y <- data$y

# actuar has densities but no fitting function, so R's nlminb maximizes them.
maximize <- function(density, shapes) {
  nll <- function(logs) {
    arguments <- c(list(y), as.list(exp(logs[-1])), scale = exp(logs[1]), log = TRUE)
    -sum(do.call(density, arguments))
  }
  nlminb(log(c(median(y), shapes)), nll)$objective
}
# VGAM's own search for initial values fails on these losses, so it gets the same start.
regress <- function(family) -logLik(vglm(y ~ ., family, data, maxit = 200))

work <- switch(paste(arguments[1:2], collapse = " "),
  "actuar gbii" = function() maximize(dtrbeta, c(1, 2, 1)),
  "actuar burr12" = function() maximize(dburr, c(1, 2)),
  "actuar pdf" = function() dtrbeta(y, 1.7, 1, 2.3),
  "actuar cdf" = function() ptrbeta(y, 1.7, 1, 2.3),
  "actuar ppf" = function() qtrbeta(y, 1.7, 1, 2.3),
  "actuar rvs" = function() rtrbeta(length(y), 1.7, 1, 2.3),
  "actuar limited mean" = function() levtrbeta(y, 1.7, 1, 2.3),
  "VGAM gbii" = function() {
    regress(genbetaII(iscale = median(y), ishape1.a = 2, ishape2.p = 1, ishape3.q = 1))
  },
  "VGAM burr12" = function() regress(sinmad(iscale = median(y), ishape1.a = 2, ishape3.q = 1))
)
once <- function() {
  start <- Sys.time()
  result <<- suppressWarnings(work())
  as.numeric(Sys.time() - start, units = "secs")
}

before <- gc(reset = TRUE)[, "used"]
seconds <- once()
bytes <- sum((gc()[, "max used"] - before) * c(56, 8))
if (seconds < 1) seconds <- min(replicate(3, once()))
cat(seconds, bytes, if (length(result) == 1) format(result, digits = 15) else "nan", "\n")
