# Reads a loaded script's code for the files and packages that its functions will want when they are called.

SOURCERS <- c("source", "sys.source")
READERS <- c("readRDS", "load", "dget", "read.csv", "read.csv2", "read.delim", "read.table")
PATH_MAKERS <- c("file.path", "paste", "paste0", "sprintf", "$", "[[", "(")
# What these change is not put back after a fit. Nor are the settings that a package keeps to itself.
LASTING <- c("assignInNamespace", "registerS3method", ".S3method", "trace", "unlockBinding", "setClass", "setGeneric",
             "setMethod", "setHook")
SETTERS <- "(control|options?|settings?|config)$|^(set_|register)"

# The name of the function that a call calls, without its package.
called <- function(call) {
  head <- call[[1]]
  if (is.call(head) && identical(head[[1]], quote(`::`))) head <- head[[3]]
  if (is.name(head)) as.character(head) else ""
}

# Every call in some code, with the outer ones first.
calls_in <- function(code) {
  if (!is.call(code) && !is.expression(code) && !is.pairlist(code)) return(list())
  parts <- as.list(code)
  inner <- lapply(parts[vapply(parts, is.recursive, NA)], calls_in)
  c(if (is.call(code)) list(code), unlist(inner, recursive = FALSE, use.names = FALSE))
}

calls_to <- function(functions, calls) Filter(function(call) called(call) %in% functions && length(call) > 1, calls)

file_argument <- function(call) if ("file" %in% names(call)) call[["file"]] else call[[2]]

# The file that a call reads, or NA. Its name may be put together from texts, global variables and the options.
file_of <- function(call, options) {
  name <- file_argument(call)
  if (!all(vapply(calls_in(name), called, "") %in% PATH_MAKERS)) return(NA_character_)
  name <- tryCatch(eval(name, list(options = options), globalenv()), error = function(error) NULL)
  if (is.character(name) && length(name) == 1) locate(name) else NA_character_
}

packages_in <- function(functions, calls) {
  plain <- Filter(function(call) is.character(call[[2]]) || !"character.only" %in% names(call), calls_to(functions, calls))
  names <- lapply(plain, `[[`, 2)
  unique(vapply(Filter(Negate(is.call), names), as.character, ""))
}

# The code of `fit`, and of the global functions that it leads to.
reached_from_fit <- function() {
  functions <- Filter(is.function, as.list(globalenv(), all.names = TRUE))
  reached <- "fit"
  repeat {
    code <- as.expression(lapply(functions[reached], body))
    more <- setdiff(intersect(all.names(code), names(functions)), reached)
    if (!length(more)) return(code)
    reached <- c(reached, more)
  }
}

# The functions that a statement calls for their effect alone.
called_for_effect <- function(statement) {
  if (!is.call(statement)) return(character())
  inner <- switch(called(statement), `if` = as.list(statement)[-(1:2)], `{` = , invisible = as.list(statement)[-1])
  if (is.null(inner)) called(statement) else unlist(lapply(inner, called_for_effect))
}

# Whether any of these calls may change something that state.R cannot put back.
has_lasting_effects <- function(calls) {
  statements <- unlist(lapply(calls_to("{", calls), function(block) as.list(block)[-c(1, length(block))]))
  setters <- grep(SETTERS, unlist(lapply(statements, called_for_effect)), ignore.case = TRUE, value = TRUE)
  length(calls_to(LASTING, calls)) > 0 || !all(setters %in% c("options", "glmnet.control", names(globalenv())))
}

inspect <- function(options, declared) {
  files <- script$files
  data <- character()
  everything <- list()
  during_fits <- list()
  unknown <- FALSE
  read <- 0
  while (read < length(files)) {
    read <- read + 1
    calls <- calls_in(parse(readable(files[[read]]), keep.source = FALSE))
    everything <- c(everything, calls)
    # What the top of a loaded file sources has been seen already.
    to_come <- if (read > length(script$files)) calls else calls_in(as.expression(calls_to("function", calls)))
    during_fits <- c(during_fits, to_come)
    later <- vapply(calls_to(SOURCERS, to_come), file_of, "", options)
    unknown <- unknown || anyNA(later)
    files <- unique(c(files, later[!is.na(later)]))
    data <- c(data, vapply(calls_to(READERS, calls), file_of, "", options))
  }
  # Where a name is only worked out during a fit, any R file beside the script or one folder down may be meant.
  folders <- if (unknown) c(script$home, list.dirs(script$home, recursive = FALSE))
  candidates <- sort(list.files(as.character(folders), "\\.[Rr]$", full.names = TRUE), method = "radix")
  candidates <- normalizePath(candidates[!dir.exists(candidates)], winslash = "/")

  users <- c("::", ":::", "library", "loadNamespace")
  optional <- packages_in(c("require", "requireNamespace"), everything)
  needed <- setdiff(packages_in(users, calls_in(reached_from_fit())), optional)
  for (package in unique(c(needed, optional, packages_in(users, everything)))) {
    if (package %in% needed) loadNamespace(package) else requireNamespace(package, quietly = TRUE)
  }
  file_names <- lapply(calls_to(c(SOURCERS, READERS), everything), file_argument)
  options_choose_files <- "options" %in% all.names(as.expression(file_names))
  list(
    files = unique(c(files, candidates, data[!is.na(data)], declared)),
    names = unique(all.names(as.expression(everything))),
    variables = all.vars(as.expression(everything)),
    r_options = unlist(lapply(calls_to("options", everything), names)),
    serves_any_options = !options_choose_files && !has_lasting_effects(during_fits)
  )
}
