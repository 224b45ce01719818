# Loads scripts, and lets each run as if it had the R process to itself.
#
# A script runs in the global environment, as it does for its author. When another one's turn comes, its global
# variables and its options are put away and the other's are put in their place.

BASE_PACKAGES <- c("compiler", "datasets", "graphics", "grDevices", "grid", "methods", "parallel", "splines", "stats",
                   "stats4", "tcltk", "tools", "utils")

scripts <- list()
current <- NULL
at_start <- NULL

# An error in the bridge's own words, which needs no "Error in".
refuse <- function(...) stop(errorCondition(paste0(...), class = "refusal"))

# A state that starts with 10403 is of R's default kinds already, and naming them takes longer than seeding.
seed <- function(value) {
  if (identical(.GlobalEnv$.Random.seed[1], 10403L)) return(set.seed(value))
  set.seed(value, "Mersenne-Twister", "Inversion", "Rejection")
}

start_scripts <- function() {
  at_start <<- list(globals = as.list(globalenv(), all.names = TRUE), options = options(), search = search())
  lapply(c("source", "sys.source"), watch)
}

# Replaces a function of base R by one that shows its file to `sourced`, and then makes the same call.
watch <- function(name) {
  original <- get(name, baseenv())
  watching <- function() {
    call <- match.call()
    call[[1]] <- original
    if (!missing(file)) call$file <- sourced(file)
    eval(call, parent.frame())
  }
  formals(watching) <- formals(original)
  unlockBinding(name, baseenv())
  assign(name, watching, baseenv())
  lockBinding(name, baseenv())
}

# The file of this name beside the script, or else in the folder of the run.
locate <- function(file) {
  places <- c(file, file.path(current$folder, file))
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
  if (!path %in% current$files && (!length(current$files) || is_the_users(path))) {
    if (current$loaded) {
      refuse("fit sourced ", path, ", where an edit would go unnoticed. ",
             "Source it at the top of the script, or name it in the method's option files.")
    }
    current$files <- c(current$files, path)
  }
  if (is.character(file)) path else file
}

enter <- function(number) {
  script <- scripts[[number]]
  if (!identical(script, current)) {
    if (!is.null(current)) put_away(current)
    list2env(script$globals, globalenv())
    options(script$r_options)
    current <<- script
    if (script$loaded) unmask(script)
  }
  setwd(script$home)
}

# Options that are new, and not merely changed, stay: a package sets its own once, when it is loaded.
put_away <- function(script) {
  script$globals <- as.list(globalenv(), all.names = TRUE)
  rm(list = names(script$globals), envir = globalenv())
  script$r_options <- options()
  options(at_start$options)
}

# Attached packages are shared. Where another script's package hides a name that this one uses, give it its own.
unmask <- function(script) {
  if (identical(script$search, search())) return()
  script$search <- search()
  own <- character()
  for (package in rev(script$attached)) own <- c(own, with_depends(package))
  own <- intersect(c(own, at_start$search[-1]), search())
  for (name in setdiff(script$names, names(globalenv()))) {
    holders <- utils::find(name)
    meant <- intersect(own, holders)[1]
    if (!is.na(meant) && meant != holders[[1]]) assign(name, get(name, meant), globalenv())
  }
}

with_depends <- function(package) {
  place <- paste0("package:", package)
  if (place %in% search()) c(place, unlist(lapply(rev(as.environment(place)$.Depends), with_depends)))
}

load_script <- function(path, folder, options, files) {
  script <- list2env(list(
    home = dirname(path), folder = folder, options = options, globals = at_start$globals, r_options = list(),
    files = character(), loaded = FALSE
  ))
  scripts[[length(scripts) + 1]] <<- script
  enter(length(scripts))
  seed(0)
  before <- .packages()
  source(path, keep.source = TRUE)

  # Compiling what follows would take longer than running it once.
  compiling <- compiler::enableJIT(0)
  on.exit(compiler::enableJIT(compiling))
  declared <- function(name, default) get0(name, globalenv(), inherits = FALSE, ifnotfound = default)
  script$fit <- declared("fit", NULL)
  if (!is.function(script$fit)) refuse("It must define a function: fit <- function(X, y, folds, options) ...")
  script$call <- call_of(script$fit)
  kinds <- declared("outcome_kinds", "binary")
  if (!is.character(kinds) || !length(kinds) || !all(kinds %in% c("binary", "survival"))) {
    refuse('Its outcome_kinds must be "binary", "survival" or both.')
  }

  found <- inspect(script, normalizePath(as.character(files), winslash = "/"))
  script$files <- found$files
  script$names <- found$names
  script$attached <- unique(c(rev(setdiff(.packages(), before)), found$attached))
  script$loaded <- TRUE
  if (length(scripts) > 1) unmask(script)

  packages <- sort(setdiff(loadedNamespaces(), "base"))
  homes <- vapply(packages, getNamespaceInfo, "", "path")
  own <- !packages %in% BASE_PACKAGES
  list(
    numbers = length(scripts), file = script$files, outcome_kind = kinds,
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
  named <- intersect(c("folds", "options", "horizon"), further)
  unfilled <- Filter(function(name) identical(formals(fit)[[name]], quote(expr = )), setdiff(further, c(named, "...")))
  spare <- setdiff(c("folds", "options"), named)
  if (length(unfilled) > length(spare)) {
    refuse("Its fit takes ", toString(arguments), ", but is given X, y, folds, options and horizon.")
  }
  given <- c(named, if ("..." %in% arguments) spare else spare[seq_along(unfilled)])
  names(given) <- c(named, unfilled, spare[seq_along(spare) > length(unfilled)])[seq_along(given)]
  as.call(c(quote(fit), quote(X), quote(y), lapply(given, as.name)))
}
