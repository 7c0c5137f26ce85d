"""Many files in, one scenario out: read each into a Part, merge them, fill the gaps, check."""
