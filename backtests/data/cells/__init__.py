"""From cells, however they are spelled, to numbers and times."""
