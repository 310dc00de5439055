"""The commands, by subject. Each imports its job only when it runs, so that `--help` stays quick."""
