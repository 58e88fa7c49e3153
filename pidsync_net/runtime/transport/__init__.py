"""Addresses, keys, sockets and messages, which every role shares."""
