# Lets R read a script as editors on Windows save it: with a byte-order mark, or in Windows-1252, which includes Latin-1.

# The encoding in which this file must be read, or NULL if R can read it as it is.
foreign_encoding <- function(path) {
  bytes <- readBin(path, "raw", file.size(path))
  start <- paste(utils::head(bytes, 3), collapse = "")
  if (start == "efbbbf") return("UTF-8-BOM")
  if (startsWith(start, "fffe") || startsWith(start, "feff")) return("UTF-16")
  # Where R's own encoding is not UTF-8, such a file is likely to be in that one. One with a 0 in it is compressed.
  if (!l10n_info()[["UTF-8"]] || any(bytes == 0) || validUTF8(rawToChar(bytes))) return(NULL)
  if (is.na(iconv(list(bytes), "CP1252", "UTF-8"))) "latin1" else "CP1252"
}

# The file itself, or else a copy of the same name in UTF-8 with no mark.
readable <- function(path) {
  encoding <- foreign_encoding(path)
  if (is.null(encoding)) return(path)
  bytes <- readBin(path, "raw", file.size(path))
  bytes <- if (encoding == "UTF-8-BOM") bytes[-(1:3)] else iconv(list(bytes), encoding, "UTF-8", toRaw = TRUE)[[1]]
  copy <- file.path(tempdir(), "in UTF-8", basename(path))
  dir.create(dirname(copy), showWarnings = FALSE)
  writeBin(bytes, copy)
  copy
}
