# Writes the values that test_mclust.py compares with. From the project's root, with mclust installed:
#   Rscript tests/mclust/make_fixtures.R
suppressMessages(library(mclust))

codes <- c("EII", "VII", "EEI", "VEI", "EVI", "VVI", "EEE", "VEE", "EVE", "VVE", "EEV", "VEV", "EVV", "VVV")
tight <- emControl(tol = c(1e-13, 1e-13), itmax = c(1e6, 1e5))

bundled <- function(name) {
  frame <- read.csv(file.path("python/mixtura/datasets", paste0(name, ".csv")))
  as.matrix(Filter(is.numeric, frame))
}

# Just enough JSON, so that mclust is the only package needed.
numbers <- function(x) paste0("[", paste(sprintf("%.15g", x), collapse = ", "), "]")
object <- function(...) paste0("{", paste0('"', ...names(), '": ', c(...), collapse = ", "), "}")
text <- function(x) paste0('"', x, '"')
mixture <- function(p) {
  object(weights = numbers(p$pro), means = numbers(p$mean), covariances = numbers(p$variance$sigma))
}
save_cases <- function(cases, name) {
  about <- text(paste("mclust", packageVersion("mclust")))
  lines <- c(paste0('{"made_by": ', about, ', "cases": ['), paste(cases, collapse = ",\n"), "]}")
  writeLines(lines, file.path("tests/mclust", name))
}

# The start is the M-step of Ward's partition of the standardised rows.
partition <- function(x, k) unmap(cutree(hclust(dist(scale(x)), "ward.D2"), k))

covariance_case <- function(name, k, code) {
  x <- bundled(name)
  start <- mstep(x, code, partition(x, k), control = tight)$parameters
  end <- me(x, code, estep(x, code, start)$z, control = tight)
  object(
    data = text(name), k = k, code = text(code), n_params = nMclustParams(code, ncol(x), k),
    loglik = sprintf("%.8f", end$loglik), start = mixture(start)
  )
}

merge_case <- function(name, k, code) {
  x <- bundled(name)
  model <- Mclust(x, k, code, verbose = FALSE)
  # Mclust's z are those of the step before its parameters.
  model$z <- estep(x, code, model$parameters)$z
  merged <- clustCombi(model, x)
  labels <- vapply(merged$classification, numbers, "")
  object(
    data = text(name), mixture = mixture(model$parameters),
    entropy = numbers(vapply(merged$combiz, function(z) -sum(z[z > 0] * log(z[z > 0])), 0)),
    labels = paste0("[", paste(labels, collapse = ", "), "]")
  )
}

save_cases(c(
  vapply(codes, covariance_case, "", name = "iris", k = 3),
  vapply(codes, covariance_case, "", name = "faithful", k = 2),
  vapply(codes, covariance_case, "", name = "faithful", k = 3)
), "covariances.json")
save_cases(c(merge_case("faithful", 6, "VVI"), merge_case("iris", 7, "EEE")), "merging.json")
