"""What every HTML page shares: one offline file, one look, and text that stays text."""
