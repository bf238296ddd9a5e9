# Forecasts by surveillance's hhh4 (Meyer, Held and Höhle, 2017), for hurdle_backtests.py.
#
#     Rscript hurdle_hhh4.R FOLDER TRAINING_MONTHS SEED
#
# FOLDER holds matrices without headers: counts.csv and weather1.csv, weather2.csv, ... (month by region), and
# neighbours.csv. It gets the draws, in free.csv from the end of training and in lead.csv one month ahead.

suppressMessages(library(surveillance))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
last <- as.integer(arguments[2])
set.seed(as.integer(arguments[3]))
draws <- 1000

read <- function(file) as.matrix(read.csv(file, header = FALSE))
counts <- read("counts.csv")
neighbours <- read("neighbours.csv")
rownames(neighbours) <- colnames(neighbours)
files <- list.files(pattern = "^weather")
weather <- setNames(lapply(files, read), sub(".csv", "", files, fixed = TRUE))
panel <- sts(counts, frequency = 12, neighbourhood = neighbours)
held_out <- (last + 1):nrow(counts)

# It gets what the hurdle model gets: the weather, a level for each region, a trend that stops, and a season.
data <- c(weather, list(t = seq_len(nrow(counts)) - 1, trend = pmin(seq_len(nrow(counts)) / last, 1)))
endemic <- reformulate(c("-1", "fe(1, unitSpecific = TRUE)", "trend", names(weather)))
fit_with <- function(waves, epidemic_waves) {
  epidemic <- addSeason2formula(~1, S = epidemic_waves, period = 12)
  hhh4(panel, list(
    end = list(f = addSeason2formula(endemic, S = waves, period = 12)),
    ar = list(f = epidemic),
    ne = list(f = epidemic, weights = neighbours, normalize = TRUE),
    family = "NegBin1", subset = 2:last, data = data
  ))
}
fits <- Filter(function(fit) fit$convergence, Map(fit_with, rep(1:3, 2), rep(0:1, each = 3)))
fit <- fits[[which.min(sapply(fits, BIC))]]

free <- simulate(fit, nsim = draws, y.start = counts[last, ], subset = held_out, simplify = TRUE)
ahead <- oneStepAhead(fit, tp = c(last, nrow(counts) - 1), type = "final", verbose = FALSE)
lead <- rnbinom(length(ahead$pred) * draws, mu = c(ahead$pred), size = exp(ahead$psi[1]))
write(c(free), "free.csv", ncolumns = 1)
write(lead, "lead.csv", ncolumns = 1)
