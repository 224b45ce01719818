# Loads the one script of this process. It runs in the global environment, as it does for its author.

BASE_PACKAGES <- c("compiler", "datasets", "graphics", "grDevices", "grid", "methods", "parallel", "splines", "stats",
                   "stats4", "tcltk", "tools", "utils")

script <- new.env()

# An error in the bridge's own words, which needs no "Error in".
refuse <- function(...) stop(errorCondition(paste0(...), class = "refusal"))

# A state that starts with 10403 is of R's default kinds already, and naming them takes longer than seeding.
seed <- function(value) {
  if (identical(.GlobalEnv$.Random.seed[1], 10403L)) return(set.seed(value))
  set.seed(value, "Mersenne-Twister", "Inversion", "Rejection")
}

# Replaces a function of base R by one that shows its file to `sourced`, and then makes the same call.
watch <- function(name) {
  original <- get(name, baseenv())
  watching <- function() {
    call <- match.call()
    call[[1]] <- original
    if (!missing(file)) call$file <- sourced(file)
    encoding <- if (is.character(call$file) && isTRUE(utils::file_test("-f", call$file))) foreign_encoding(call$file)
    if (!is.null(encoding) && (is.null(call$encoding) || identical(call$encoding, "UTF-8"))) {
      if (name == "source" && encoding != "UTF-16" && l10n_info()[["UTF-8"]]) {
        call$encoding <- encoding
      } else { # sys.source takes no encoding, and source can only convert to R's own
        if (chdir) {
          before <- setwd(dirname(call$file))
          on.exit(setwd(before))
        }
        call$file <- readable(call$file)
        call$chdir <- FALSE
      }
    }
    eval(call, parent.frame())
  }
  formals(watching) <- formals(original)
  unlockBinding(name, baseenv())
  assign(name, watching, baseenv())
  lockBinding(name, baseenv())
}

# The file of this name beside the script, or else in the folder of the run.
locate <- function(file) {
  places <- c(file, file.path(script$folder, file))
  normalizePath(places[utils::file_test("-f", places)], winslash = "/")[1]
}

# Loading a package sources a file of the package's, wherever that is installed.
is_the_users <- function(path) {
  others <- paste0(normalizePath(c(.libPaths(), R.home(), tempdir()), winslash = "/"), "/")
  !any(startsWith(path, others)) && !file.exists(file.path(dirname(dirname(path)), "Meta", "package.rds"))
}

# Sees each file that is sourced. While a script loads they are noted, and later they must be among those known.
sourced <- function(file) {
  name <- if (inherits(file, "file")) summary(file)$description else file
  if (!is.character(name) || length(name) != 1 || is.na(path <- locate(name))) return(file)
  if (!path %in% script$files && (!length(script$files) || is_the_users(path))) {
    if (script$loaded) {
      refuse("fit sourced ", path, ", where an edit would go unnoticed. ",
             "Source it at the top of the script, or name it in the method's option files.")
    }
    script$files <- c(script$files, path)
  }
  if (is.character(file)) path else file
}

load_script <- function(path, folder, options, files) {
  list2env(list(home = dirname(path), folder = folder, files = character(), loaded = FALSE), script)
  setwd(script$home)
  seed(0)
  source(path, keep.source = TRUE)

  # Compiling what follows would take longer than running it once.
  compiling <- compiler::enableJIT(0)
  on.exit(compiler::enableJIT(compiling))
  declared <- function(name, default) get0(name, globalenv(), inherits = FALSE, ifnotfound = default)
  script$fit <- declared("fit", NULL)
  if (!is.function(script$fit)) refuse("It must define a function: fit <- function(X, y, folds, options) ...")
  script$call <- call_of(script$fit)
  kinds <- declared("outcome_kinds", "binary")
  if (!is.character(kinds) || !length(kinds) || !all(kinds %in% c("binary", "continuous", "survival", "competing_risks"))) {
    refuse('Its outcome_kinds must be among "binary", "continuous", "survival" and "competing_risks".')
  }

  found <- inspect(options, normalizePath(as.character(files), winslash = "/"))
  script$files <- found$files
  script$names <- found$names
  script$variables <- found$variables
  script$fits_failure_times <- any(grepl(FAILURE_TIME_FITTERS, found$names, ignore.case = TRUE))
  script$r_options <- found$r_options
  script$loaded <- TRUE
  setwd(script$home)
  keep_state()

  packages <- sort(setdiff(loadedNamespaces(), "base"))
  homes <- vapply(packages, getNamespaceInfo, "", "path")
  own <- !packages %in% BASE_PACKAGES
  list(
    file = script$files, outcome_kind = kinds, serves_any_options = as.character(found$serves_any_options),
    takes_missing = as.character(isTRUE(declared("takes_missing", FALSE))),
    software = c("R", sprintf("R package %s", packages[own])),
    version = c(as.character(getRversion()), vapply(packages[own], getNamespaceVersion, "")),
    package_file = file.path(c(homes[own], system.file()), "DESCRIPTION")
  )
}

# fit(X, y, ...), with the further arguments that it takes: by name where it uses the usual names, or else in order.
call_of <- function(fit) {
  arguments <- names(formals(fit))
  if (length(arguments) < 2 && !"..." %in% arguments) refuse("Its fit must take the arguments X and y.")
  further <- arguments[-(1:2)]
  unfilled <- Filter(function(name) identical(formals(fit)[[name]], quote(expr = )), setdiff(further, "..."))
  # These two keep a default of the script's. And in a fit without `folds`, `groups` may be its name for them.
  on_request <- intersect(c("terms", if ("folds" %in% further) "groups"), unfilled)
  named <- c(intersect(c("folds", "options", "horizon"), further), on_request)
  unfilled <- setdiff(unfilled, named)
  spare <- setdiff(c("folds", "options"), named)
  if (length(unfilled) > length(spare)) {
    refuse("Its fit takes ", toString(arguments), ", but is given X, y, folds, options, horizon, terms and, beside folds, groups.")
  }
  given <- c(named, if ("..." %in% arguments) spare else spare[seq_along(unfilled)])
  names(given) <- c(named, unfilled, spare[seq_along(spare) > length(unfilled)])[seq_along(given)]
  as.call(c(quote(fit), quote(X), quote(y), lapply(given, as.name)))
}
