"""Sums that show their total and hide their parts. docs/security.md says what that is worth."""
