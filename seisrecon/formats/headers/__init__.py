"""The 240-byte trace headers: reading their words, and making those of new traces."""
