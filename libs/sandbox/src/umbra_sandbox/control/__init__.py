"""The routes under `/_sandbox`, which do what no bot can."""
