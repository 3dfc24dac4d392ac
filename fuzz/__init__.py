"""Coverage-guided fuzzing of the file readers and graph kernels. See README.md."""
