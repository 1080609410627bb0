"""The toolkit measured on the catalogue."""
