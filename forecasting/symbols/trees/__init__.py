"""The ID3 tree and the random forest."""
