"""Files: the journal of a study, and tables as people save them. Nothing here imports torch."""
