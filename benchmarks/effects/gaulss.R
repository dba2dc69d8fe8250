# mgcv's Gaussian location-scale model of the log loss, for forecasts.py.
# Arguments: the terms of both formulas, the training rows, the test rows, and the file to write.
if (!requireNamespace("mgcv", quietly = TRUE)) quit(status = 3)
suppressMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
train <- read.csv(arguments[2], stringsAsFactors = TRUE)
test <- read.csv(arguments[3], stringsAsFactors = TRUE)
formulas <- lapply(paste(c("log(y) ~", "~"), arguments[1]), as.formula)
fit <- gam(formulas, family = gaulss(), data = train, method = "REML", optimizer = "efs")
# The second response of gaulss is the reciprocal of the standard deviation.
predicted <- predict(fit, test, type = "response")
write.csv(data.frame(mean = predicted[, 1], sd = 1 / predicted[, 2]), arguments[4])
