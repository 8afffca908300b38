"""Times, files, errors and workers, for every part of the package."""
