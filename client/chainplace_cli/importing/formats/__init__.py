"""One reader for each format. A reader reports what its file says and assumes nothing."""
