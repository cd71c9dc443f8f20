from raylp.cli.main import entry

entry()
