"""The files of a run directory. Reading them never starts MPI."""
