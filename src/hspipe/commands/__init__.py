"""One module for each subcommand of `hspipe`, each with a `main(arguments)`."""
