"""Second factors: passkeys, authenticator codes and recovery codes, and the proofs they give."""
