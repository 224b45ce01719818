# Completes samples with mice, for compare.py. Usage: Rscript impute.R SAMPLES.csv COMPLETED.csv
# SAMPLES.csv has the column `replicate`, the outcome y, and predictors. Those named f... are factors.
files <- commandArgs(trailingOnly = TRUE)
samples <- read.csv(files[1])
completed <- lapply(split(samples, samples$replicate), function(rows) {
  replicate <- rows$replicate[1]
  rows$replicate <- NULL
  factors <- startsWith(names(rows), "f")
  rows[factors] <- lapply(rows[factors], factor)
  imputed <- mice::mice(
    rows, m = 10, defaultMethod = c("norm", "logreg", "polyreg", "polr"), seed = replicate + 1, printFlag = FALSE
  )
  cbind(replicate, mice::complete(imputed, "long"))
})
write.csv(do.call(rbind, completed), files[2], row.names = FALSE)
cat(R.version.string, "and mice", as.character(packageVersion("mice")))
