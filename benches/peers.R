# One R package's side of peers.py: prints seconds, megabytes, mean k and total log-likelihood.
#   Rscript peers.R PACKAGE ROWS COLUMNS GROUPS LEAST_K MOST_K
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
shape <- as.integer(arguments[3:6])
d <- shape[1]
values <- readBin(arguments[2], "double", file.size(arguments[2]) / 8)
rows <- matrix(values, ncol = d, byrow = TRUE)
n <- nrow(rows) / shape[2]
sizes <- shape[3]:shape[4]

by_bic <- function(loglik_at) {
  logliks <- sapply(sizes, function(k) tryCatch(loglik_at(k), error = function(e) -Inf))
  if (!any(is.finite(logliks))) stop("no size could be fitted")
  best <- which.max(2 * logliks - sizes * (d + 1) * (d + 2) / 2 * log(n))
  c(sizes[best], logliks[best])
}

fit <- switch(arguments[1],
  mclust = function(x) {
    found <- Mclust(x, G = sizes, modelNames = if (d == 1) "V" else "VVV", verbose = FALSE)
    c(found$G, found$loglik)
  },
  mixtools = function(x) by_bic(function(k) {
    capture.output(found <- if (d == 1) normalmixEM(x[, 1], k = k) else mvnormalmixEM(x, k = k))
    found$loglik
  }),
  flexmix = function(x) by_bic(function(k) {
    model <- if (d == 1) FLXMRglm() else FLXMCmvnorm(diagonal = FALSE)
    flexmix(x ~ 1, k = k, model = model, control = list(minprior = 0))@logLik
  })
)

peak_mb <- function() {
  if (!file.exists("/proc/self/status")) return(0)
  as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))) / 1024
}

set.seed(0)
before <- peak_mb()
seconds <- c()
while (length(seconds) < 9 && sum(seconds) < 3) {
  seconds <- c(seconds, system.time(
    found <- sapply(seq_len(shape[2]), function(g) fit(rows[(g - 1) * n + 1:n, , drop = FALSE]))
  )[["elapsed"]])
}
cat(median(seconds), peak_mb() - before, mean(found[1, ]), format(sum(found[2, ]), digits = 15), "\n")
