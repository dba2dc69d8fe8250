# lme4's REML fit of the log loss, for mixed.py. The arguments are the formula and the rows' file.
# It prints the processor's seconds, the standard deviations and the coefficients.
if (!requireNamespace("lme4", quietly = TRUE)) quit(status = 3)
suppressMessages(library(lme4))
arguments <- commandArgs(trailingOnly = TRUE)
claims <- read.csv(arguments[2])
seconds <- numeric()
while ((length(seconds) < 3 || sum(seconds) < 8) && all(seconds < 20)) {
  taken <- system.time(fit <- lmer(as.formula(arguments[1]), claims))
  seconds <- c(seconds, taken[["user.self"]] + taken[["sys.self"]])
}
cat(format(c(min(seconds), attr(VarCorr(fit)$g, "stddev"), sigma(fit), fixef(fit)), digits = 10))
