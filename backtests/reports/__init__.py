"""Every page and output file. A page is one offline file, in which text stays text."""
