# The process of one R contender: reads job.json and writes outcome.json.

read_npy <- function(path) {
  file <- file(path, "rb")
  on.exit(close(file))
  readBin(file, "raw", 8)
  header <- readChar(file, readBin(file, "integer", size = 2, endian = "little"), useBytes = TRUE)
  type <- sub(".*'descr': '.([a-z][0-9]+)'.*", "\\1", header)
  shape <- as.numeric(strsplit(sub(".*'shape': \\(([^)]*)\\).*", "\\1", header), ", ?")[[1]])
  values <- readBin(file, if (startsWith(type, "f")) "double" else "integer", prod(shape),
                    size = as.integer(substring(type, 2)), endian = "little")
  if (length(shape) < 2) return(values)
  if (grepl("'fortran_order': True", header)) array(values, shape) else aperm(array(values, rev(shape)))
}

load_inputs <- function(folder) {
  files <- list.files(folder, "\\.npy$")
  data <- setNames(lapply(file.path(folder, files), read_npy), sub("\\.npy$", "", files))
  for (name in sub("\\.indptr$", "", grep("\\.indptr$", names(data), value = TRUE))) {
    keys <- paste0(name, c(".indices", ".indptr", ".data", ".shape"))
    parts <- data[keys]
    data[keys] <- NULL
    data[[name]] <- Matrix::sparseMatrix(j = parts[[1]], p = parts[[2]], x = parts[[3]],
                                         dims = parts[[4]], index1 = FALSE)
  }
  data
}

peak_bytes <- function() {
  if (!file.exists("/proc/self/status")) return(NULL)
  1024 * as.numeric(gsub("\\D", "", grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)))
}

now <- function() as.numeric(Sys.time())

run_once <- function(contender, folder) {
  seconds <- 0
  clock <- function(work) {
    gc()
    start <- now()
    force(work)
    seconds <<- seconds + now() - start
    work
  }
  data <- load_inputs(folder)
  answers <- contender(data, clock)
  if (seconds <= 0) stop("The contender timed nothing. Put its work inside clock().")
  list(seconds = seconds, answers = answers)
}

measure <- function(job) {
  versions <- list(R = as.character(getRversion()))
  for (package in job$packages) {
    if (!requireNamespace(package, quietly = TRUE)) return(list(missing = package))
    versions[[package]] <- as.character(packageVersion(package))
  }
  blas <- extSoftVersion()[["BLAS"]]
  versions[["R's BLAS"]] <- file.path(basename(dirname(blas)), basename(blas))
  script <- new.env()
  source(job$script, local = script, chdir = TRUE)
  contender <- script[[job$run]]
  if (!is.null(job$warm_up)) run_once(contender, job$warm_up)
  first <- run_once(contender, job$inputs)
  peak <- peak_bytes()
  times <- first$seconds
  deadline <- now() + job$repeat_seconds - first$seconds
  while (length(times) < job$repeats && now() < deadline) {
    times <- c(times, run_once(contender, job$inputs)$seconds)
  }
  list(times = I(times), peak_bytes = peak, versions = versions, answers = first$answers)
}

if (requireNamespace("jsonlite", quietly = TRUE)) {
  outcome <- measure(jsonlite::read_json("job.json"))
  jsonlite::write_json(outcome, "outcome.json", auto_unbox = TRUE, digits = I(17), null = "null",
                       na = "null")
} else {
  writeLines('{"missing": "jsonlite"}', "outcome.json")
}
