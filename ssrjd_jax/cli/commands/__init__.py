"""The declarations of commands. Each loads what it runs only when it is called, so that `--help` is quick."""
