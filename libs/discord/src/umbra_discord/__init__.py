"""Discord as Umbra's services use it: REST, permissions, access checks, the raw event feed."""
