"""Price history: reading files, the ECB rates, and the bars that they become."""
