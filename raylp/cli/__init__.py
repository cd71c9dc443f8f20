"""The command line: one command a module, and all rendering."""
