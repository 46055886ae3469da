# Writes the files of r_files.zip into the working folder.
n <- 12
i <- (1:n * 5) %% 13
runs <- data.frame(
  depth = i / 4,
  site = factor(rep(c("märsh", NA, "bog"), 4)),
  grade = ordered(rep(c("low", "high"), 6), c("low", "high")),
  on = rep(c(TRUE, NA, FALSE), 4),
  day = as.Date("2024-01-01") + i,
  at = as.POSIXct("2024-01-01", tz = "UTC") + 3600 * i,
  note = rep(c("a", NA), 6),
  count = rep(c(1L, NA, 3L), 4),
  level = i / 2
)
saveRDS(runs, "runs.rds")
saveRDS(runs, "old.rds", version = 2, compress = "xz")
saveRDS(runs, "ascii.rds", ascii = TRUE)

twice <- function(x) 2 * x
fit <- lm(level ~ depth, runs)
seed <- 3
save(runs, twice, fit, seed, file = "workspace.rda")
others <- runs[1:11, ]
save(runs, others, file = "two.rda")

X <- cbind(a = i / 4, b = -i / 8)
level <- i / 2
save(X, level, file = "matrix.rda")

nested <- runs["depth"]
nested$curve <- lapply(i, function(k) k * c(1, 2, 3))
class(nested) <- c("tbl_df", "tbl", "data.frame")
saveRDS(nested, "nested.rds")

saveRDS(list(
  parameters = as.data.frame(X),
  cost = data.frame(old = i + 0.5, new = 2.5 * i),
  effect = data.frame(new = i / 8, old = i / 4),
  strategies = c("old", "new")
), "psa.rds")

row.names(runs) <- paste0("r", 1:n)
saveRDS(runs["depth"], "inputs.rds")
saveRDS(runs[n:1, "level", drop = FALSE], "reversed.rds")
saveRDS(setNames(runs[c(1, 8, 9)], c("a", "a", "level")), "twins.rds")
saveRDS(list(a = 1:2e9, level = level), "huge.rds")
