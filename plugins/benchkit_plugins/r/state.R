# What a fit can change in R besides its own variables, and how that is put back.
#
# Every fit starts from the state in which loading the script left R, so that no row depends on the fits before it.
# A function that a fit returns runs in the state in which that fit left R, since it may rely on it.

# Each part has `read()`, and `write(wanted, found)` for when what it read is not what is wanted.
parts <- list()
state_when_loaded <- NULL

read_state <- function() lapply(parts, function(part) part$read())

put_in_place <- function(state) {
  for (number in seq_along(parts)) {
    found <- parts[[number]]$read()
    if (!identical(found, state[[number]])) parts[[number]]$write(state[[number]], found)
  }
}

# Called once the script is loaded. Parts that take long to read are left out where the script cannot change them.
keep_state <- function() {
  parts <<- c(
    list(search_path(), r_options(), setting(getwd, setwd), setting(sink.number, close_sinks)),
    lapply(script_environments(), variables_of),
    if (any(c("Sys.setenv", "Sys.unsetenv") %in% script$names)) list(environment_variables()),
    if ("Sys.setlocale" %in% script$names) lapply(c("LC_COLLATE", "LC_CTYPE", "LC_TIME"), locale),
    if (isNamespaceLoaded("glmnet")) list(glmnet_control())
  )
  state_when_loaded <<- read_state()
}

setting <- function(read, write) list(read = read, write = function(wanted, found) write(wanted))

# A part that is a list of values by name.
named_values <- function(read, set, remove) {
  write <- function(wanted, found) {
    remove(setdiff(names(found), names(wanted)))
    set(changed_values(wanted, found))
  }
  list(read = read, write = write, by_name = TRUE)
}

changed_values <- function(values, before) {
  place <- match(names(values), names(before))
  same <- vapply(seq_along(values), function(at) !is.na(place[[at]]) && identical(values[at], before[place[[at]]]), NA)
  values[!same]
}

# A state without what loading the script gives anyway, some of which may not survive serialisation.
state_to_save <- function(state) {
  shorten <- function(part, values, loaded) {
    if (isTRUE(part$by_name)) list(names = names(values), changed = changed_values(values, loaded)) else values
  }
  Map(shorten, parts, state, state_when_loaded)
}

state_from_saved <- function(saved) {
  if (length(saved) != length(parts)) refuse("The script has changed since this model was saved. Fit it again.")
  complete <- function(part, values, loaded) {
    if (!isTRUE(part$by_name)) return(values)
    c(values$changed, loaded[setdiff(intersect(names(loaded), values$names), names(values$changed))])
  }
  Map(complete, parts, saved, state_when_loaded)
}

variables_of <- function(place) {
  read <- function() {
    values <- as.list.environment(place, all.names = TRUE)
    values[[".Random.seed"]] <- NULL
    values
  }
  set <- function(values) {
    is_fixed <- function(name) name %in% names(place) && (bindingIsActive(name, place) || bindingIsLocked(name, place))
    list2env(values[!vapply(names(values), is_fixed, NA)], place)
  }
  named_values(read, set, function(names) rm(list = names, envir = place))
}

# The global environment, and those that its variables lead to: a cache, say, or the variables of a closure.
script_environments <- function() {
  found <- list()
  visit <- function(value) {
    if (is.function(value)) value <- environment(value)
    if (is.list(value)) for (item in Filter(is.recursive, unclass(value))) visit(item)
    if (typeof(value) != "environment" || any(vapply(found, identical, NA, value))) return()
    is_global <- identical(value, globalenv())
    if (!is_global && nzchar(environmentName(value))) return() # a package's
    # The frame of a finished call may hold an argument that cannot be evaluated.
    variables <- tryCatch(as.list.environment(value, all.names = TRUE, sorted = TRUE), error = function(error) NULL)
    if (is.null(variables)) return()
    found[[length(found) + 1]] <<- value
    visit(variables[!startsWith(as.character(names(variables)), ".__")]) # those are the tables of S4
    if (!is_global) visit(parent.env(value))
  }
  visit(globalenv())
  found
}

# A package sets its own options once, when it is loaded. If that happens during a fit, they have to stay.
r_options <- function() {
  n_packages <- length(loadedNamespaces())
  seen <- names(.Options)
  of_packages <- character()
  read <- function() {
    values <- as.vector(.Options, "list")
    if (length(loadedNamespaces()) != n_packages) {
      n_packages <<- length(loadedNamespaces())
      of_packages <<- c(of_packages, setdiff(names(values), c(seen, script$r_options)))
    }
    if (length(of_packages)) values[!names(values) %in% of_packages] else values
  }
  named_values(read, options, function(names) options(sapply(names, function(name) NULL, simplify = FALSE)))
}

# The names on the search path, each with its environment unless that is a package's or was there after loading.
search_path <- function() {
  when_loaded <- lapply(seq_along(search()), as.environment)
  names_when_loaded <- search()
  read <- function() {
    names <- search()
    if (identical(names, names_when_loaded)) return(list(names = names))
    added <- function(at) {
      place <- as.environment(at)
      if (!startsWith(names[[at]], "package:") && !any(vapply(when_loaded, identical, NA, place))) place
    }
    list(names = names, added = lapply(seq_along(names), added))
  }
  write <- function(wanted, found) {
    # Both end in base, and they differ above the entries that they share.
    entry <- function(path, depth) {
      at <- length(path$names) - depth
      list(name = path$names[[at]], place = path$added[[at]])
    }
    shared <- 0
    most <- min(length(wanted$names), length(found$names)) - 1
    while (shared < most && identical(entry(wanted, shared), entry(found, shared))) shared <- shared + 1
    while (length(search()) > shared + 1) suppressWarnings(detach(pos = 2L, force = TRUE))
    for (depth in seq(shared, length.out = length(wanted$names) - 1 - shared)) attach_again(entry(wanted, depth))
  }
  attach_again <- function(entry) {
    if (startsWith(entry$name, "package:")) return(attachNamespace(sub("package:", "", entry$name)))
    place <- if (is.null(entry$place)) when_loaded[[match(entry$name, names_when_loaded)]] else entry$place
    attach(place, name = entry$name, warn.conflicts = FALSE)
  }
  list(read = read, write = write)
}

close_sinks <- function(wanted) while (sink.number() > wanted) sink()

environment_variables <- function() {
  named_values(function() as.list(Sys.getenv()), function(values) if (length(values)) do.call(Sys.setenv, values), Sys.unsetenv)
}

locale <- function(category) setting(function() Sys.getlocale(category), function(wanted) Sys.setlocale(category, wanted))

# glmnet keeps its settings in compiled code.
glmnet_control <- function() {
  control <- getExportedValue("glmnet", "glmnet.control")
  setting(control, function(wanted) do.call(control, wanted))
}
