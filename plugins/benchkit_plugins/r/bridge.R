# R's end of the bridge: evaluates the calls that process.py sends, one at a time, with base R alone.
#
# All of the bridge lives in an environment whose parent is base, where nothing that a script defines can reach it.
local(envir = new.env(parent = baseenv()), {
  bridge <- environment()
  handed <- Sys.getenv(paste0("BENCHKIT_R_", c("CODE", "CALLS", "REPLIES", "PORT", "SECRET")))
  Sys.unsetenv(names(handed))
  names(handed) <- sub("BENCHKIT_R_", "", names(handed))
  for (name in c("scripts", "encodings", "inspection", "state", "models", "coefficients", "fits", "hazards", "means", "advice")) {
    sys.source(file.path(handed[["CODE"]], paste0(name, ".R")), bridge)
  }

  if (nzchar(handed[["SECRET"]])) {
    # A wait for the next call may last as long as a study. R allows a month.
    outgoing <- socketConnection("127.0.0.1", as.integer(handed[["PORT"]]), blocking = TRUE, open = "r+b", timeout = 2e6)
    incoming <- outgoing
    writeBin(charToRaw(handed[["SECRET"]]), outgoing)
  } else {
    incoming <- file(handed[["CALLS"]], "rb", raw = TRUE)
    outgoing <- file(handed[["REPLIES"]], "wb", raw = TRUE)
    writeBin(raw(1), outgoing)
  }
  rm(handed)

  # What scripts are given. Some start by closing all connections, which must spare the channel.
  attach(name = "benchkit", warn.conflicts = FALSE, list(
    no_fit = function(...) stop(errorCondition(paste0(...), class = "no_fit")),
    closeAllConnections = function() {
      while (sink.number() > 0) sink()
      for (number in setdiff(getAllConnections(), c(0:2, incoming, outgoing))) close(getConnection(number))
    }
  ))
  lapply(c("source", "sys.source"), watch)

  # A reply is a list: `numbers`, and character vectors under any other names.
  send <- function(reply) {
    numbers <- as.double(reply[["numbers"]])
    if (sum(lengths(reply), length(warned)) == length(numbers)) return(writeBin(c(0, length(numbers), numbers), outgoing))
    texts <- c(reply[names(reply) != "numbers"], list(warning = warned))
    warned <<- character()
    entries <- paste0(rep(names(texts), lengths(texts)), "=", enc2utf8(as.character(unlist(texts))))
    bytes <- writeBin(entries, raw(), useBytes = TRUE)
    writeBin(c(writeBin(c(length(bytes), length(numbers), numbers), raw()), bytes), outgoing)
  }

  # The innermost line of a script that is running, as in " (mine.R, line 3)".
  current_line <- function() {
    places <- Filter(Negate(is.null), lapply(sys.calls(), attr, "srcref"))
    if (!length(places)) return("")
    place <- places[[length(places)]]
    sprintf(" (%s, line %d)", basename(attr(place, "srcfile")$filename), place[[1]])
  }

  error_text <- function(error, line) {
    call <- conditionCall(error)
    called <- if (is.call(call)) substr(deparse(call[[1]], nlines = 1), 1, 40)
    named <- length(called) && !called %in% c("eval", "source") && make.names(called) == called
    paste0("Error", if (named) paste0(" in ", called, "()"), line, ": ", trimws(conditionMessage(error)))
  }

  # A vector or a matrix of doubles that follows the call.
  receive <- function(rows, columns) {
    if (missing(columns)) return(readBin(incoming, "double", rows))
    `dim<-`(readBin(incoming, "double", rows * columns), c(rows, columns))
  }

  # A header gives the size of a call's text, the place to keep it in, and the call's `key` and `stream`.
  # A call that comes with no text is the one in that place.
  parsed <- list()
  serve <- function() {
    repeat {
      flush.connection(outgoing)
      header <- readBin(incoming, "integer", 4)
      if (!length(header)) return(NULL)
      if (header[[1]]) parsed[[header[[2]]]] <<- str2lang(rawToChar(readBin(incoming, "raw", header[[1]])))
      send(eval(parsed[[header[[2]]]], list(key = header[[3]], stream = header[[4]]), bridge))
    }
  }

  # Setting up the handlers takes longer than a small fit, so it is done again only after an error.
  warned <- character()
  repeat {
    line <- ""
    failure <- tryCatch(
      withCallingHandlers(
        serve(),
        error = function(error) line <<- current_line(),
        warning = function(warning) {
          if (getOption("warn") >= 2) return() # the script wants it to be an error
          warned[[length(warned) + 1]] <<- conditionMessage(warning)
          if (!is.null(findRestart("muffleWarning"))) invokeRestart("muffleWarning")
        }
      ),
      no_fit = function(error) list(no_fit = conditionMessage(error)),
      refusal = function(error) list(error = conditionMessage(error)),
      error = function(error) list(error = error_text(error, line))
    )
    if (is.null(failure)) break
    send(failure)
  }
})
