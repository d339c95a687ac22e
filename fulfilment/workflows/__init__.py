"""One file for each workflow. Every module here is imported at start-up."""
