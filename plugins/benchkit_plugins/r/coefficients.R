# Turns the coefficients that a fit returns into one for each column of X. A name is never overruled by a position.

INTERCEPT <- "intercept|^const(ant)?$|^_cons$"
# What an intercept that was put first may be called besides. glmnet names it after the step of its path.
LEADING_INTERCEPT <- "^(s[0-9]+|a0|b_?0|beta_?0|alpha)$|baseline|hazard"
# Functions that hand on the columns that they are given.
KEEP_VALUES <- c("(", "I", "as.matrix", "data.matrix", "cbind", "data.frame", "as.data.frame", "unname", "scale")

# The intercept and then a coefficient for each column. A Cox model may leave out the intercept.
checked_coefficients <- function(beta, X, cox) {
  labels <- names(if (length(beta) == 1 && is.matrix(beta)) beta[, 1] else drop(beta))
  beta <- in_column_order(as.vector(beta), labels, X, cox)
  if (!length(beta) %in% c(ncol(X) + 1, if (cox) ncol(X))) {
    refuse("fit returned ", length(beta), " coefficients for ", ncol(X), " predictors. It must return ",
           if (!cox) "the intercept and then ", "one for each column of X.")
  }
  if (all(is.finite(beta))) return(beta)
  # glm and coxph give NA to a column that adds nothing to the others.
  aliased <- utils::tail(is.na(beta) & !is.nan(beta), ncol(X))
  beta[length(beta) - ncol(X) + which(aliased)] <- 0
  if (!all(is.finite(beta)) || anyNA(X) || qr(cbind(1, X[, !aliased]))$rank < qr(cbind(1, X))$rank) {
    refuse("fit returned coefficients that are NA or infinite.")
  }
  warning("A predictor that is constant or a combination of others has the coefficient NA, and gets 0.")
  beta
}

# Named coefficients may come in any order, and a column that is left out gets 0. Others stay as they are.
in_column_order <- function(beta, labels, X, cox) {
  labels[is.na(labels)] <- ""
  if (!any(nzchar(labels))) return(beta)
  labels <- gsub("`", "", labels, fixed = TRUE)
  is_intercept <- seq_along(labels) %in% intercept_among(labels, colnames(X), cox)
  slopes <- labels[!is_intercept]
  place <- columns_meant(slopes, X)
  if (anyNA(place)) {
    refuse("fit returned a coefficient named '", slopes[is.na(place)][[1]], "', which is not a column of X. ",
           "For a model with other terms than the columns, return the fit itself, or a function of X that gives its predictions. ",
           "If the coefficients do belong to the columns, give them the names in colnames(X).")
  }
  if (twice <- anyDuplicated(place)) {
    refuse("fit returned two coefficients for the column ", colnames(X)[[place[[twice]]]], ": '",
           slopes[[match(place[[twice]], place)]], "' and '", slopes[[twice]], "'. ",
           "Return the fit itself, or a function of X that gives its predictions.")
  }
  if (!cox && !any(is_intercept)) refuse("fit returned coefficients without an intercept. Put it first, or 0 if there is none.")
  c(beta[is_intercept], replace(numeric(ncol(X)), place, beta[!is_intercept]))
}

# Where the intercept is, or NULL.
intercept_among <- function(labels, columns, cox) {
  is_column <- !is.na(column_called(labels, columns))
  named <- which(!is_column & grepl(INTERCEPT, labels, ignore.case = TRUE))
  if (length(named)) return(named[[1]])
  if (cox && length(labels) == length(columns)) return(NULL)
  blank <- which(!nzchar(labels))
  if (length(blank)) return(blank[[1]])
  first <- labels[[1]]
  if (!is_column[[1]] && grepl(LEADING_INTERCEPT, first, ignore.case = TRUE)) return(1L)
  if (length(labels) != length(columns) + 1) return(NULL)
  # There is one more than there are columns. Arithmetic leaves an intercept with the name of whatever went into it.
  if (is_column[[1]]) return(if (first %in% labels[-1]) 1L)
  is_a_term <- grepl("[(:^]", first) && any(strsplit(first, "[^[:alnum:]._]+")[[1]] %in% make.names(columns))
  if (!cox && !is_a_term) 1L
}

# data.frame() makes a column's name into a variable's.
column_called <- function(labels, columns) {
  place <- match(labels, columns)
  if (anyNA(place)) place[is.na(place)] <- match(labels[is.na(place)], make.names(columns, unique = TRUE))
  place
}

# For each name of a slope, the number of its column, or NA.
columns_meant <- function(labels, X) {
  columns <- colnames(X)
  place <- column_called(labels, columns)
  if (!anyNA(place)) return(place)
  place <- with_matrix_names(place, labels, columns)
  if (anyNA(place)) place[is.na(place)] <- column_in_term(labels[is.na(place)], X)
  if (anyNA(place) && length(labels) == length(columns)) {
    if (all(is.na(place))) {
      place <- columns_by_number(labels, columns)
    } else if (all(ifelse(is.na(place), !nzchar(labels), place == seq_along(place)))) {
      place <- seq_along(place) # some have no name, and the others are in their places
    }
  }
  if (!anyNA(place) && any(scaled <- startsWith(labels, "scale(") & !labels %in% columns)) {
    warning("The coefficient '", labels[scaled][[1]], "' is taken to be on the scale of X as it was given. ",
            "If you have not converted it back, return the fit itself. If you have, give it its column's name.")
  }
  place
}

# A matrix in a formula puts its own name before those of its columns, as in Xage or X[, 2:1]age.
with_matrix_names <- function(place, labels, columns) {
  spellings <- unique(c(columns, make.names(columns, unique = TRUE)))
  # A variable such as logage, which the script has made, is not the column age of a matrix called log.
  open <- is.na(place) & !labels %in% script$variables
  while (any(open)) {
    label <- labels[open][[1]]
    prefixes <- substring(label, 1, nchar(label) - c(nchar(spellings[endsWith(label, spellings)]), nchar(label)))
    best <- rep(NA_integer_, length(labels))
    for (prefix in prefixes[nzchar(prefixes)]) {
      found <- column_called(substring(labels, nchar(prefix) + 1), columns)
      found[!startsWith(labels, prefix) | labels %in% script$variables] <- NA
      is_on_all <- !anyNA(found) && length(found) >= min(2, length(columns))
      if (!is_on_all) found[!open] <- NA
      if (sum(!is.na(found)) > sum(!is.na(best)) && names_columns(prefix, is_on_all)) best <- found
    }
    place[!is.na(best)] <- best[!is.na(best)]
    open <- open & is.na(best) & labels != label
  }
  place
}

# Whether this R code gives columns as they are. Unless `any_variable`, it must start from a variable of the script.
names_columns <- function(text, any_variable) {
  keeps_values <- function(code) {
    if (is.name(code)) return(any_variable || sub("[._]$", "", as.character(code)) %in% c("X", script$variables))
    if (!is.call(code)) return(TRUE)
    if (called(code) %in% c("[", "[[", "$")) return(keeps_values(code[[2]]))
    called(code) == "model.matrix" || (called(code) %in% KEEP_VALUES && all(vapply(as.list(code)[-1], keeps_values, NA)))
  }
  tryCatch(keeps_values(str2lang(text)), error = function(error) FALSE)
}

# A term that is one column: d$age, X[, "age"], X[, 2], scale(age), or the level 1 of a column of 0 and 1.
column_in_term <- function(labels, X) {
  inner <- sub("^(I|scale|as\\.numeric)\\((.*)\\)$", "\\2", labels)
  place <- column_called(sub('^[[:alnum:]._]+(\\$|\\[, "|\\[\\[")([^]"]*)("]]?)?$', "\\2", inner), colnames(X))
  place[is.na(place)] <- match(inner[is.na(place)], sprintf("X[, %d]", seq_len(ncol(X))))
  for (at in which(is.na(place) & grepl("(1|TRUE)$", labels) & !labels %in% script$variables)) {
    variable <- sub("^(as\\.)?(factor|logical)\\((.*)\\)$", "\\3", sub("=?(1|TRUE)$", "", labels[[at]]))
    column <- column_called(variable, colnames(X))
    if (!is.na(column) && all(X[, column] %in% c(0, 1, NA))) place[[at]] <- column
  }
  place
}

# One name for each column, none of which is a column's. They may still say which is which.
columns_by_number <- function(labels, columns) {
  unknown <- rep(NA_integer_, length(labels))
  if (!any(nzchar(labels))) return(seq_along(labels))
  # sapply joins the name of a column to that of its result, as in age.x
  joined <- column_called(sub("\\.[^.]*$", "", labels), columns)
  if (!anyNA(joined) && !any(labels %in% script$variables)) return(joined)
  # So are named a matrix of one column, and the results of a loop over the columns.
  if (length(unique(labels)) == 1 && names_columns(labels[[1]], TRUE)) {
    is_made_from_column <- any(vapply(columns, grepl, NA, labels[[1]], fixed = TRUE))
    return(if (is_made_from_column) unknown else seq_along(labels))
  }
  # A matrix that has lost its names gives V1, V2 and so on. Components and the parts of one column are numbered too.
  stem <- unique(sub("[0-9]+]?$", "", labels))
  if (length(stem) > 1 || any(labels == stem) || sub("[._]$", "", stem) %in% columns) return(unknown)
  if (grepl("(PC|RC|LV|Comp|Dim|Factor)[. ]?$", stem) || (grepl("(", stem, fixed = TRUE) && !names_columns(stem, TRUE))) {
    return(unknown)
  }
  numbers <- as.numeric(sub("]", "", substring(labels, nchar(stem) + 1), fixed = TRUE))
  if (min(numbers) > 2 || !setequal(numbers - min(numbers) + 1, seq_along(columns))) return(unknown)
  warning("The coefficients '", labels[[1]], "' and so on are not named after the columns of X, and are matched to them by ",
          "their numbers. If that is right, give them the names in colnames(X).")
  numbers - min(numbers) + 1
}
