"""Mail, through Django's mail API, sent once for each key."""
