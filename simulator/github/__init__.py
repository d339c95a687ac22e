"""GitHub: accounts, repositories, collaborators and invitations."""
