"""An owner's outside contacts, which Umbra can still reach after it has been kicked."""
