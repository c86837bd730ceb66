"""Jobs that deliver past messages or send dead letters again."""
