"""What every layer uses: the grid, boxes of it, errors, and failing together under MPI."""
