"""Study files, and the stored studies that they name."""
