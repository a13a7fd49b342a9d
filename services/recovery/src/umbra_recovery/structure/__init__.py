"""A guild's objects, their order, references and differences. Nothing here does any I/O."""
