"""Runs Kedge between SIPp processes in private network namespaces. See docs/testing.md."""
