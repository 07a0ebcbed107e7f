"""One module for each subcommand, with a function `command`. Heavy imports go inside it."""
