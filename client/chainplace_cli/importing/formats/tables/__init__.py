"""Tables, from text files and from the sheets of workbooks."""
