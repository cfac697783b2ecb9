"""One module a command. Each imports its heavy libraries when called, so that --help is quick."""
