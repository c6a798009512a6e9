"""The account: one set of rules for both engines and the daemon."""
