"""One module per subcommand. Each imports what is heavy inside `run`, so that `sot --help` stays quick."""
