"""How mrseg runs: threads, processes, compiled kernels, caches, progress and whole files."""
