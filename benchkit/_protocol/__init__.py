"""What a paper should say of a study: its protocol, and the short form that `benchkit cite` prints."""
