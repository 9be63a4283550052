"""Tables whose headings say what they hold."""
