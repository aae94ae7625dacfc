"""Reading and drawing results. Nothing here starts MPI."""
