"""The command line: flags and files in, tables out."""
