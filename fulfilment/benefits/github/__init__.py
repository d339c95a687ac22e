"""Access to a private repository, as an outside collaborator."""
